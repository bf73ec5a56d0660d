// Editing the thresholds that raise events.

import { change, request } from "./api.js";
import { words } from "./condition.js";
import { h } from "./dom.js";
import { attempt, field, form, numberIn, outcomeLine } from "./forms.js";

const PATH = "v1/events/thresholds";
const LABELS = {
  voltage_step: "Disturbance: voltage step, pu",
  power_step: "Disturbance: power step, pu",
  load_angle_deg: "Load angle: above, °",
  least_efd: "Loss of excitation: Efd below, pu",
  residual: "Mismatch: residual above, pu",
  mismatch_seconds: "Mismatch: lasting, s",
  silence_seconds: "Data loss: silent for, s",
  clear_seconds: "Any event ends after a calm of, s",
};

export function thresholdsCard(signal) {
  const [place, outcome] = [h("div"), outcomeLine()];
  const load = async () => place.replaceChildren(editor(await request(PATH, { signal })));
  const ontoggle = ({ target }) => target.open && attempt(outcome, load);
  return h("details.card.thresholds", { ontoggle }, h("summary", "Thresholds"), place, outcome);
}

function editor(thresholds) {
  const names = Object.keys(thresholds);
  const input = (name) =>
    h("input", { name, type: "number", step: "any", required: true, value: thresholds[name] });
  const fields = h(
    "div.fields",
    names.map((name) => field(LABELS[name] ?? words(name), input(name), name)),
  );
  return form("Save", fields, async (controls) => {
    await change(
      "PUT",
      PATH,
      JSON.stringify(Object.fromEntries(names.map((name) => [name, numberIn(controls[name])]))),
    );
    return "Saved, for all machines.";
  });
}
