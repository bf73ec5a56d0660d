// The events of all machines, newest first.

import { EVENTS, eventBadge, words } from "../fleet/condition.js";
import { h } from "../page/dom.js";
import { duration, stamp } from "../page/format.js";
import { select } from "../page/forms.js";
import { machineFilter, pagedList } from "./paging.js";
import { machineLink } from "../fleet/readings.js";
import { fleetThresholds } from "./thresholds.js";

export function lasted({ active, start, end }) {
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
  incident: {
    title: "Incident",
    style: "time",
    cell: (e) => e.incident != null && h("a", { href: `#/incidents/${e.incident}` }, "Report"),
  },
};

export function eventsView({ signal, query }) {
  const machine = machineFilter(query, () => list.restart());
  const kinds = [["", "All kinds"], ...Object.keys(EVENTS).map((name) => [name, words(name)])];
  const kind = select({ "aria-label": "Kind", onchange: () => list.restart() }, kinds);
  const wanted = () => ({ machine: machine.value, kind: kind.value });
  const list = pagedList("event", Object.values(EVENT_COLUMNS), signal, wanted);
  return [
    h(
      "div.heading",
      h("h1", "Events"),
      h("span.summary.hint", "Click an event's start time to see its plots."),
      machine,
      kind,
    ),
    fleetThresholds(signal),
    list.element,
  ];
}
