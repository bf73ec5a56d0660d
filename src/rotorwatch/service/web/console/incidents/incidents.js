// The incidents, newest first, each with the machines under it.

import { badge, eventBadge } from "../fleet/condition.js";
import { machineLink, named } from "../fleet/readings.js";
import { h } from "../page/dom.js";
import { stamp } from "../page/format.js";
import { select } from "../page/forms.js";
import { lasted } from "./events.js";
import { machineFilter, pagedList } from "./paging.js";
import { webhookCard } from "./webhook.js";

// Seconds of the plots before an incident's start and after it, as in an event's link.
const [BEFORE, AFTER] = [10, 30];
const CHOICES = {
  all: ["All incidents", {}],
  active: ["Active", { active: true }],
  unacknowledged: ["Not acknowledged", { acknowledged: false }],
};

export const incidentLink = ({ id }) => `#/incidents/${id}`;

/** The range of time in which to plot it, as an address holds it. */
export const rangeOf = ({ start }) =>
  Object.entries({ start: (start - BEFORE).toFixed(3), stop: (start + AFTER).toFixed(3) });

export const acknowledgedBadge = ({ acknowledged }) =>
  acknowledged ? badge("acknowledged", "good") : badge("not acknowledged", "passing");

const COLUMNS = [
  { title: "Start", style: "time", cell: (i) => h("a", { href: incidentLink(i) }, stamp(i.start)) },
  { title: "Kind", cell: (i) => eventBadge(i.kind) },
  { title: "Lasted", style: "time", cell: lasted },
  {
    title: "What happened, and where",
    cell: (i) => [
      h("p", i.summary),
      h(
        "p.hint",
        "Machines: ",
        named(i.machines, i.machine_count, (name) => machineLink(name, rangeOf(i))),
        ".",
      ),
    ],
  },
  {
    title: "Handled",
    cell: (i) => [
      i.acknowledged ? acknowledgedBadge(i) : h("a.more", { href: incidentLink(i) }, "Read and acknowledge"),
      h("p.hint.note", i.acknowledgements.at(-1)?.note),
    ],
  },
];

export function incidentsView({ signal, query }) {
  const machine = machineFilter(query, () => list.restart());
  const choices = Object.entries(CHOICES).map(([value, [label]]) => [value, label]);
  const show = select({ "aria-label": "Show", onchange: () => list.restart() }, choices);
  const list = pagedList("incident", COLUMNS, signal, () => ({
    machine: machine.value,
    ...CHOICES[show.value][1],
  }));
  const about = h("span.summary.hint", "An incident holds the events that have one cause.");
  return [h("div.heading", h("h1", "Incidents"), about, machine, show), webhookCard(signal), list.element];
}
