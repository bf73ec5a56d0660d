// The first page: what is wrong, some machines plotted together, and every machine, worst first.
// Only one page of them is ever in the document.

import { request } from "../service/api.js";
import { badge, badges, conditionOf, eventBadge, eventOf, words } from "./condition.js";
import { button, card, fill, h, table } from "../page/dom.js";
import { count, natural } from "../page/format.js";
import { everySecond, poll } from "../service/polling.js";
import { READINGS, machineLink } from "./readings.js";
import { togetherCard } from "../together/together.js";
import { verdict } from "./verdict.js";

// Machines on a page, and seconds between requests. The wait is well under the age at which values go stale.
const [PAGE, REFRESH_SECONDS] = [50, 0.7];
// Seconds between requests for incidents, which are rare and are read from the disk.
const INCIDENT_SECONDS = 2;
// The newest incidents among which the worst are looked for.
const INCIDENTS_READ = 30;

const { voltagePu: _, ...LISTED } = READINGS;
const COLUMNS = [
  { title: "Machine", style: "name", cell: (m) => h("a", { href: machineLink(m.name) }, m.name) },
  { title: "Status", style: "status", cell: (m) => badges(m.condition) },
  { title: "Active events", style: "active", cell: (m) => m.events.map(eventBadge) },
  ...Object.values(LISTED).map(({ title, cell, dated, wide }) => ({
    title,
    cell,
    style: ["number", dated && "dated", wide && "wide"].filter(Boolean).join("."),
  })),
];

export function fleetView({ signal, query }) {
  let [machines, received, page, incidents] = [null, 0, 0, []];
  const plots = togetherCard(
    query,
    signal,
    () => machines ?? [],
    () => turnTo(page),
  );
  const tick = ({ name }) =>
    h("input", {
      type: "checkbox",
      "aria-label": `Plot ${name}`,
      checked: plots.names().includes(name),
      onchange: () => plots.toggle(name),
    });
  const list = table([{ title: "Plot", style: "tick", cell: tick }, ...COLUMNS], (machine) => machine.name);
  const sentences = h("section.card.verdict", { hidden: true });
  const [summary, place, nothing] = [h("span.summary"), h("span"), h("p.hint")];
  const search = h("input", {
    type: "search",
    value: query.get("search"),
    placeholder: "Search names, statuses, events",
    "aria-label": "Search names, statuses and events",
    oninput: () => turnTo(0),
  });
  const [back, on] = [button("Previous", () => turnTo(page - 1)), button("Next", () => turnTo(page + 1))];
  const pager = h("div.row.pager", { hidden: true }, place, back, on);
  const [fleet, welcome] = [
    h("section.card.fleet", { hidden: true }, h("div.heading", summary, search), list.element, nothing, pager),
    howToBegin(),
  ];

  function turnTo(wanted) {
    page = wanted;
    // In the address, the search and the plots are still there after a look at one machine.
    const kept = new URLSearchParams([...(search.value ? [["search", search.value]] : []), ...plots.address()]);
    history.replaceState(null, "", kept.size ? `#/?${kept}` : "#/");
    draw();
  }

  function draw() {
    if (!machines) return;
    // When thousands share an event, the source and the most affected must not be lost among them.
    const featured = incidents.filter(({ active }) => active).flatMap((i) => [i.details.source, ...i.machines]);
    const prominence = new Map(featured.toReversed().map((name, k) => [name, k + 1]));
    for (const machine of machines) {
      machine.condition = conditionOf(machine, received);
      machine.prominence = prominence.get(machine.name) ?? 0;
    }
    machines.sort((a, b) => b.condition.rank - a.condition.rank || b.prominence - a.prominence);
    fill(sentences, verdict(machines, incidents));
    const found = machines.filter(matching(search.value));
    page = Math.max(0, Math.min(page, Math.ceil(found.length / PAGE) - 1));
    const shown = found.slice(page * PAGE, (page + 1) * PAGE);
    list.show(shown, ({ condition }) =>
      condition.stale ? "stale" : condition.tone === "good" ? "" : "doubtful",
    );
    fill(
      summary,
      machines.length > 0 && [h("span.hint", count(machines.length, "machine")), statusCounts(machines)],
    );
    fill(place, `${page * PAGE + 1} to ${page * PAGE + shown.length} of ${found.length}`);
    fill(nothing, !found.length && "No machine matches your search.");
    [back.disabled, on.disabled] = [page === 0, (page + 1) * PAGE >= found.length];
    pager.hidden = found.length <= PAGE;
    fleet.hidden = sentences.hidden = !machines.length;
    welcome.hidden = machines.length > 0;
  }

  const { problem } = poll(signal, REFRESH_SECONDS, async () => {
    const first = !machines;
    machines = (await request("v1/machines", { signal })).sort((a, b) => natural(a.name, b.name));
    received = Date.now();
    draw();
    if (first) plots.redraw();
  });
  const reading = poll(signal, INCIDENT_SECONDS, async () => {
    const ask = (filter) => request("v1/incidents", { signal, query: { ...filter, limit: INCIDENTS_READ } });
    const both = (await Promise.all([ask({ active: true }), ask({ acknowledged: false })])).flat();
    incidents = [...new Map(both.map((incident) => [incident.id, incident])).values()];
    incidents.sort((a, b) => b.active - a.active || eventOf(b.kind).rank - eventOf(a.kind).rank);
  });
  everySecond(signal, draw);
  return [h("h1.unseen", "Fleet"), problem, reading.problem, sentences, plots.element, fleet, welcome];
}

function matching(text) {
  const terms = words(text).toLowerCase().split(/\s+/).filter(Boolean);
  return ({ name, events, condition }) => {
    const own = words([name, condition.label, ...condition.flags, ...events].join(" ")).toLowerCase();
    return terms.every((term) => own.includes(term));
  };
}

function statusCounts(machines) {
  const groups = new Map();
  for (const { condition } of machines) {
    const { label, tone } = condition;
    groups.set(label, { tone, size: (groups.get(label)?.size ?? 0) + 1 });
  }
  const eventful = machines.filter((machine) => machine.events.length).length;
  return [
    eventful > 0 && badge(`${eventful} with an active event`, "caution"),
    [...groups].map(([label, { tone, size }]) => badge(`${size} ${label}`, tone)),
  ];
}

function howToBegin() {
  const welcome = card(
    "No machines yet",
    h(
      "p",
      h("a", { href: "#/setup" }, "Set up a machine"),
      ". You need its machine file, or the PSS/E files of its grid, and the address of its PMU.",
    ),
    h(
      "p",
      "To look around first, ",
      h("code", "rotorwatch demo"),
      " opens a console on 16 simulated generators.",
    ),
  );
  welcome.hidden = true;
  return welcome;
}
