// Editing the thresholds that raise events.

import { change, request } from "../service/api.js";
import { words } from "../fleet/condition.js";
import { h } from "../page/dom.js";
import { attempt, field, form, numberIn, outcomeLine } from "../page/forms.js";

const PATH = "v1/events/thresholds";
const LABELS = {
  voltage_step: "Voltage step that is a disturbance (pu)",
  power_step: "Power step that is a disturbance (pu)",
  load_angle_deg: "Highest normal load angle (°)",
  least_efd: "Efd below which excitation is lost (pu)",
  residual: "Residual that is a model mismatch (pu)",
  mismatch_seconds: "Time before a mismatch is reported (s)",
  silence_seconds: "Silence that is a loss of data (s)",
  clear_seconds: "Calm time before an event ends (s)",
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
    return "Saved. These thresholds now apply to all machines.";
  });
}
