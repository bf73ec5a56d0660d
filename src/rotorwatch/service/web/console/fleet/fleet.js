// Every machine, worst first. Only one page of them is ever in the document.

import { request } from "../service/api.js";
import { badge, badges, conditionOf, eventBadge, words } from "./condition.js";
import { button, card, fill, h, table } from "../page/dom.js";
import { count } from "../page/format.js";
import { everySecond, poll } from "../service/polling.js";
import { READINGS, machineLink } from "./readings.js";

// Machines on a page, and seconds between requests. The wait is well under the age at which values go stale.
const [PAGE, REFRESH_SECONDS] = [50, 0.7];
const natural = new Intl.Collator("en", { numeric: true }).compare;

const COLUMNS = [
  { title: "Machine", style: "name", cell: (m) => h("a", { href: machineLink(m.name) }, m.name) },
  { title: "Status", style: "status", cell: (m) => badges(m.condition) },
  { title: "Active events", style: "active", cell: (m) => m.events.map(eventBadge) },
  ...READINGS.map(({ title, cell, dated, wide }) => ({
    title,
    cell,
    style: ["number", dated && "dated", wide && "wide"].filter(Boolean).join("."),
  })),
];

export function fleetView({ signal, query }) {
  let [machines, received, page] = [null, 0, 0];
  const list = table(COLUMNS, (machine) => machine.name);
  const [summary, place, nothing] = [h("span.summary"), h("span"), h("p.hint")];
  const search = h("input", {
    type: "search",
    value: query.get("search"),
    placeholder: "Search names, statuses, events",
    "aria-label": "Search names, statuses and events",
    oninput() {
      // In the address, it is still there after a look at one machine.
      history.replaceState(
        null,
        "",
        search.value ? `#/?${new URLSearchParams({ search: search.value })}` : "#/",
      );
      turnTo(0);
    },
  });
  const [back, on] = [button("Previous", () => turnTo(page - 1)), button("Next", () => turnTo(page + 1))];
  const pager = h("div.row.pager", { hidden: true }, place, back, on);
  const [fleet, welcome] = [
    h("section.card.fleet", { hidden: true }, list.element, nothing, pager),
    howToBegin(),
  ];

  function turnTo(wanted) {
    page = wanted;
    draw();
  }

  function draw() {
    if (!machines) return;
    for (const machine of machines) machine.condition = conditionOf(machine, received);
    machines.sort((a, b) => b.condition.rank - a.condition.rank);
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
    fleet.hidden = search.hidden = !machines.length;
    welcome.hidden = machines.length > 0;
  }

  const { problem } = poll(signal, REFRESH_SECONDS, async () => {
    machines = (await request("v1/machines", { signal })).sort((a, b) => natural(a.name, b.name));
    received = Date.now();
    draw();
  });
  everySecond(signal, draw);
  return [h("div.heading", h("h1", "Fleet"), summary, search), problem, fleet, welcome];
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
  const step = (...content) => h("li", content);
  const welcome = card(
    "No machines yet",
    h(
      "ol.steps",
      step(
        "Design a gain from the machine's parameters: ",
        h("code", "rotorwatch design G1.machine.json -o G1.gain.json"),
      ),
      step(h("a", { href: "#/gains" }, "Upload the gain file"), ". The service checks its certificate."),
      step(h("a", { href: "#/sources" }, "Add the machine's PMU"), ", or send its frames over a websocket."),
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
