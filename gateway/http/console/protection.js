// Each maker's protection counters, as gauges.

import { post } from "./api.js";
import { openForm } from "./dialog.js";
import { byId, h, render } from "./dom.js";
import { choicesOf, makerField } from "./fields.js";
import { capital, plural, words } from "./format.js";
import { attempt } from "./notice.js";
import { Pager } from "./pager.js";
import { badge, button, buttons, dim, empty, line } from "./widgets.js";

const COUNTERS =
  "executions volume trades new_quote_fills fill_percent buy_sell delta vega value delta_volume delta_value".split(" ");
const RESUMING = { reset: "after a reset", next_quote: "with the next quote" };
const NEARLY_FULL = 0.75;
const pager = new Pager("protection", 3);

const route = (group) => `groups/${encodeURIComponent(group)}/protection`;

export async function refreshProtection() {
  const rows = await pager.fetch();
  render(byId("protection"), rows.length ? rows.map(card) : empty("No group is listed yet."));
}

function card(row) {
  const { maker, group, triggered } = row;
  const counters = Object.entries(row.counters);
  const name = `${maker ?? "Any maker"} in ${group}`;
  const act = (step, done) => () => attempt(() => post(`${route(group)}/${step}`, { maker }).then(() => `${name}: ${done}.`));
  const period = row.interval === null ? "No time limit" : `${capital(row.window)} window of ${row.interval} s`;
  return h(
    "div",
    { key: name, class: triggered ? "card tripped" : "card", role: "group", "aria-label": name },
    line(
      h("h3", {}, name),
      triggered ? badge(`tripped by ${words(row.triggered_by)}`, "bad") : maker && badge(plural(row.live_quotes, "quote"), "good"),
    ),
    counters.map(gauge),
    dim(counters.length ? `${period}. Resumes ${RESUMING[row.resume] ?? `after ${row.resume} s`}.` : "No limit is set."),
    buttons(
      button("Set limits…", () => setLimits(row)),
      maker && !triggered && button("Trip", act("trip", "tripped")),
      maker && button("Reset", act("reset", "reset")),
    ),
  );
}

function gauge([counter, { count, limit }]) {
  const share = Math.min(1, count / limit);
  const tone = share === 1 ? "bad" : share >= NEARLY_FULL ? "warn" : "good";
  const name = capital(words(counter));
  return h(
    "div",
    { key: counter },
    line(h("span", {}, name), h("span", {}, `${count} / ${limit}`)),
    h("progress", { class: tone, value: share, "aria-label": name }),
  );
}

function setLimits(row) {
  const counterField = (name) => ({ name, label: capital(words(name)), value: row.counters[name]?.limit, hint: "off" });
  const settings = [
    ...COUNTERS.map(counterField),
    { name: "interval", label: "Window, in seconds", value: row.interval, hint: "no time limit" },
    { name: "window", label: "Kind of window", value: row.window, choices: choicesOf({ fixed: "Fixed", gap: "Gap", rolling: "Rolling" }) },
    { name: "resume", label: "Resume: reset, next_quote or seconds", value: row.resume, required: true },
    { name: "min_trade_volume", label: "Smallest counted trade", hint: "as it is" },
  ];
  openForm({
    title: `Protection in ${row.group}`,
    help: "When a counter reaches its limit, the venue pulls the maker's quotes in the group. An empty limit is off.",
    fields: [makerField({ value: row.maker, hint: "the whole group" }), ...settings],
    verb: "Set",
    async submit({ maker = null, ...values }) {
      // What the user left alone keeps following the layer that set it.
      const changed = settings.filter(({ name, value }) =>
        maker === row.maker ? (values[name] ?? null) !== (value ?? null) : (values[name] ?? value),
      );
      await post(route(row.group), { maker, ...Object.fromEntries(changed.map(({ name }) => [name, values[name] ?? null])) });
      return "The limits are set.";
    },
  });
}
