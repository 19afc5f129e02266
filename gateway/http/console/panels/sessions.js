// Sessions, with their sequence numbers.

import { post } from "../api.js";
import { openForm } from "../dialog.js";
import { byId, h, render } from "../dom.js";
import { sessionField } from "../fields.js";
import { plural, whole } from "../format.js";
import { Pager } from "../pager.js";
import { badge, button, buttons, dim, empty, line } from "../widgets.js";

const pager = new Pager("sessions", 4);

export async function refreshSessions() {
  const sessions = await pager.fetch();
  render(byId("sessions"), sessions.length ? sessions.map(card) : empty("Nobody has logged on yet."));
  render(byId("session-names"), sessions.map(({ name }) => h("option", { key: name, value: name })));
}

const card = ({ name, wire, version, logged_on, peer, next_in, next_out, logons }) =>
  h(
    "div",
    { key: name, class: "card", role: "group", "aria-label": `Session ${name}` },
    line(h("h3", {}, name), logged_on ? badge("logged on", "good") : badge("logged out", "dim")),
    dim([`${wire.toUpperCase()} ${version.replace(/^FIX\.?/, "")}`, peer, plural(logons, "logon")].filter(Boolean).join(" · ")),
    line(
      h("span", { title: "Sequence numbers" }, `Next in ${whole(next_in)} · out ${whole(next_out)}`),
      logged_on && buttons(button("Disconnect…", () => disconnect(name))),
    ),
  );

export const disconnect = (name) =>
  openForm({
    title: "Disconnect",
    help: "Cut the connection, as a network failure would.",
    fields: [sessionField({ value: name, full: true }), { name: "logout", label: "Send a Logout first", type: "checkbox" }],
    verb: "Disconnect",
    submit: async (values) => `Disconnected ${plural((await post("sessions/disconnect", values)).count, "session")}.`,
  });
