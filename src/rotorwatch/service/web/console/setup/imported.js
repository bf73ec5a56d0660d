// The machines that were found in the user's files, and asking for their designs.

import { words } from "../fleet/condition.js";
import { button, fill, h, table } from "../page/dom.js";
import { count } from "../page/format.js";
import { field, form, numberIn } from "../page/forms.js";
import { LONGEST_NAME, change, checkName, designPath, sentence } from "../service/api.js";
import { mayReplace } from "./gain_files.js";

// Machines on show. If there are more, none is ticked at first, since few of a large case have a PMU.
const SHOWN = 30;

/** `machines` are as an import lists them. `queued()` hears that designs were asked for. */
export function importedMachines(machines, queued) {
  for (const each of machines) each.ticked = machines.length <= SHOWN;
  const tick = (m) =>
    h("input", {
      type: "checkbox",
      "aria-label": `Design ${m.name}`,
      checked: m.ticked,
      onchange: () => ((m.ticked = !m.ticked), draw()),
    });
  const rename = (m) =>
    h("input", {
      value: m.name,
      maxlength: LONGEST_NAME,
      "aria-label": "Name",
      oninput: ({ target }) => (m.name = target.value.trim()),
    });
  const origin = (m) => (m.bus == null ? m.file : `Bus ${m.bus} ${m.bus_name ?? ""}, unit ${m.unit}`);
  const list = table(
    [
      { title: "Design", cell: tick },
      { title: "Name", cell: rename },
      { title: "From", cell: origin },
      {
        title: "Machine",
        style: "time",
        cell: ({ machine: m }) => `${m.mva} MVA, ${m.kv} kV, ${words(m.model)}`,
      },
      { title: "To check", style: "check", cell: (m) => m.warnings.map((text) => h("p.hint", sentence(text))) },
    ],
    (m) => m,
  );
  const search = h("input", { type: "search", placeholder: "Search", "aria-label": "Search", oninput: draw });
  const place = h("span.summary");
  const matching = () =>
    machines.filter((m) => `${m.name} ${origin(m)}`.toLowerCase().includes(search.value.trim().toLowerCase()));
  const tickAll = (ticked) => () => (matching().forEach((m) => (m.ticked = ticked)), draw());

  function draw() {
    const found = matching();
    list.show(found.slice(0, SHOWN));
    fill(
      place,
      `The files hold ${count(machines.length, "machine")}, with ${machines.filter((m) => m.ticked).length} ticked.`,
      found.length > SHOWN && ` The first ${SHOWN} are shown. Search for the others.`,
    );
  }

  async function design(controls) {
    const chosen = machines.filter((m) => m.ticked);
    const names = chosen.map((m) => checkName(m.name));
    const twice = names.find((name, k) => names.indexOf(name) < k);
    if (!chosen.length) throw new Error("Tick at least one machine.");
    if (twice) throw new Error(`Two machines are named ${twice}. Rename one of them.`);
    if (!(await mayReplace(names))) return;
    const query = { rate: numberIn(controls.rate), p_min: numberIn(controls.p_min) };
    try {
      for (const each of chosen) {
        await change("PUT", designPath(each.name), JSON.stringify(each.machine), query).catch((error) => {
          throw new Error(`${each.name}: ${error.message}`);
        });
        each.ticked = false;
      }
    } finally {
      draw();
      queued();
    }
    return `Asked for ${count(chosen.length, "design")}.`;
  }

  const figure = (name) => h("input", { name, type: "number", step: "any" });
  const options = h(
    "div.fields",
    field("The PMU's frames a second", figure("rate"), "This is optional."),
    field("Lowest power (pu)", figure("p_min"), "Give −1.05 if the machine pumps."),
  );
  draw();
  const tools = machines.length > 1 && [
    search,
    button("Tick all", tickAll(true)),
    button("Tick none", tickAll(false)),
  ];
  return [
    h("h3", "Machines found"),
    h("div.heading", place, tools),
    list.element,
    form("Design the gains", options, design),
  ];
}
