// The gains that the service has loaded.

import { words } from "../fleet/condition.js";
import { machineLink } from "../fleet/readings.js";
import { button, fill, h, table } from "../page/dom.js";
import { count, natural, stamp } from "../page/format.js";
import { attempt, outcomeLine } from "../page/forms.js";
import { download, machinePath, request, sentence } from "../service/api.js";
import { poll } from "../service/polling.js";
import { trustBadge } from "./gain_files.js";

// Gains on show, and seconds between requests. Gains seldom change.
const [SHOWN, REFRESH_SECONDS] = [100, 5];

export function gainsView({ signal }) {
  let gains = [];
  const [total, note, outcome] = [h("span.summary.hint"), h("p.hint"), outcomeLine()];
  const save = (name) => attempt(outcome, () => download(machinePath(name), {}, `${name}.gain.json`));
  const list = table(
    [
      { title: "Machine", style: "name", cell: (g) => h("a", { href: machineLink(g.name) }, g.name) },
      {
        title: "Certificate",
        cell: (g) => [trustBadge(g), g.warnings.map((text) => h("p.hint", sentence(text)))],
      },
      { title: "Model", style: "time", cell: (g) => words(g.model) },
      { title: "Rating", style: "time", cell: (g) => `${g.mva} MVA, ${g.kv} kV, ${g.f_nominal} Hz` },
      { title: "Gain", style: "time", cell: (g) => g.gain },
      { title: "Stored", style: "time", cell: (g) => stamp(g.stored, 0) },
      { title: "", style: "number", cell: (g) => button("Save the file", () => save(g.name)) },
    ],
    (gain) => gain.name,
  );
  const search = h("input", {
    type: "search",
    placeholder: "Search names",
    "aria-label": "Search names",
    oninput: draw,
  });

  function draw() {
    const found = gains.filter(({ name }) => name.toLowerCase().includes(search.value.trim().toLowerCase()));
    list.show(found.slice(0, SHOWN));
    fill(total, `${count(gains.length, "gain")} loaded`);
    fill(
      note,
      !found.length && (gains.length ? "No machine matches your search. " : "No gain is loaded yet. "),
      found.length > SHOWN && `The first ${SHOWN} are shown. Search for the others. `,
      h("a", { href: "#/setup" }, "Add or replace a gain"),
    );
  }

  const { problem } = poll(signal, REFRESH_SECONDS, async () => {
    gains = (await request("v1/gains", { signal })).sort((a, b) => natural(a.name, b.name));
    draw();
  });
  return [
    h("div.heading", h("h1", "Gains"), total, search),
    problem,
    h("section.card", outcome, list.element, note),
  ];
}
