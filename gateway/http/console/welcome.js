// While nobody is connected: how to connect.

import { get } from "./api.js";
import { byId, h, render } from "./dom.js";
import { begin } from "./living-market.js";
import { attempt } from "./notice.js";
import { button } from "./widgets.js";

const code = (text) => h("code", {}, text);

export async function refreshWelcome(status) {
  const welcome = byId("welcome");
  const isWanted = status.sessions === 0;
  if (isWanted) render(welcome, directions(await get("access")), !status.living_market && offer());
  welcome.hidden = !isWanted;
}

function directions(access) {
  const address = (port) => code(`${location.hostname}:${port}`);
  return [
    h("h2", {}, "Nobody is connected"),
    h(
      "p",
      {},
      access.wires.map((wire, index) => [
        index ? ", or at " : "Point your quoter at ",
        address(wire.port),
        ` with ${wire.title}${wire.tls ? " over TLS" : ""}`,
      ]),
      access.anyone_may_log_on ? ". Use any SenderCompID" : ". Use a SenderCompID that the venue file lists",
      access.comp_id ? [", and the TargetCompID ", code(access.comp_id)] : ", and any TargetCompID",
      [". ", code("quotepit config quickfix"), " writes a client's configuration."],
    ),
  ];
}

const offer = () =>
  h(
    "p",
    { key: "offer" },
    button("Start a living market", () => attempt(begin), { class: "primary" }),
    " to watch rival makers and takers trade meanwhile.",
  );
