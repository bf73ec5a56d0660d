// The events of all machines, newest first.

import { request } from "../service/api.js";
import { EVENTS, eventBadge, words } from "../fleet/condition.js";
import { button, fill, h, table } from "../page/dom.js";
import { duration, stamp } from "../page/format.js";
import { select } from "../page/forms.js";
import { poll } from "../service/polling.js";
import { machineLink } from "../fleet/readings.js";
import { thresholdsCard } from "./thresholds.js";

// Events on a page, and seconds between requests. Events are rare, and each request reads the disk.
const [PAGE, REFRESH_SECONDS] = [50, 2];

function lasted({ active, start, end }) {
  return active ? h("strong", "active") : end === null ? "unknown" : duration(Math.max(0, end - start));
}

export const EVENT_COLUMNS = {
  start: {
    title: "Start",
    style: "time",
    cell: (e) => h("a", { href: e.link.slice(e.link.indexOf("#")) }, stamp(e.start)),
  },
  machine: {
    title: "Machine",
    style: "name",
    cell: (e) => h("a", { href: machineLink(e.machine) }, e.machine),
  },
  kind: { title: "Kind", cell: (e) => eventBadge(e.kind) },
  lasted: { title: "Lasted", style: "time", cell: lasted },
  message: { title: "What happened", cell: (e) => e.message },
};

export function eventsView({ signal, query }) {
  // The id before which each page that was turned begins.
  let [befores, events] = [[], []];
  const list = table(Object.values(EVENT_COLUMNS), (event) => event.id);
  const nothing = h("p.hint");
  const turnTo = (pages) => {
    befores = pages;
    newer.disabled = older.disabled = true;
    asking.now();
  };
  const machine = h("input", {
    type: "search",
    value: query.get("machine"),
    placeholder: "A machine's full name",
    "aria-label": "Machine",
    oninput: () => turnTo([]),
  });
  const kinds = [["", "All kinds"], ...Object.keys(EVENTS).map((name) => [name, words(name)])];
  const kind = select({ "aria-label": "Kind", onchange: () => turnTo([]) }, kinds);
  const newer = button("Newer", () => turnTo(befores.slice(0, -1)));
  const older = button("Older", () => turnTo([...befores, events[PAGE - 1].id]));
  const pager = h("div.row.pager", { hidden: true }, newer, older);

  const asking = poll(signal, REFRESH_SECONDS, async () => {
    const wanted = { machine: machine.value, kind: kind.value, before: befores.at(-1), limit: PAGE + 1 };
    events = await request("v1/events", { signal, query: wanted });
    list.show(events.slice(0, PAGE));
    fill(
      nothing,
      !events.length &&
        (wanted.machine || wanted.kind ? "No event matches your search." : "There have been no events so far."),
    );
    [newer.disabled, older.disabled] = [!befores.length, events.length <= PAGE];
    pager.hidden = newer.disabled && older.disabled;
  });
  return [
    h(
      "div.heading",
      h("h1", "Events"),
      h("span.summary.hint", "Click an event's start time to see its plots."),
      machine,
      kind,
    ),
    asking.problem,
    thresholdsCard(signal),
    h("section.card.events", list.element, nothing, pager),
  ];
}
