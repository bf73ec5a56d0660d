// Editing the thresholds that raise events, for the fleet or for one machine.

import { change, machinePath, request } from "../service/api.js";
import { words } from "../fleet/condition.js";
import { h } from "../page/dom.js";
import { field, folded, form, numberIn } from "../page/forms.js";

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

export function fleetThresholds(signal) {
  return folded("Thresholds", async () => {
    const thresholds = await request(PATH, { signal });
    return editor(
      thresholds,
      (name) => ({ required: true, value: thresholds[name] }),
      async (chosen) => {
        await change("PUT", PATH, chosen);
        return "Saved. These thresholds now apply to all machines that do not have their own.";
      },
    );
  });
}

/** `saved()` hears of each change. */
export function machineThresholds(machine, signal, saved) {
  const path = `${machinePath(machine)}/thresholds`;
  return folded("Thresholds of this machine", async () => {
    const [{ own }, fleet] = await Promise.all([path, PATH].map((each) => request(each, { signal })));
    return [
      h("p.hint", "An empty field follows the fleet's threshold, which it shows in grey."),
      editor(
        fleet,
        (name) => ({ value: own[name], placeholder: fleet[name] }),
        async (chosen) => {
          await (chosen === "{}" ? change("DELETE", path) : change("PUT", path, chosen));
          saved();
          return "Saved.";
        },
      ),
    ];
  });
}

/** A field for each of `thresholds`. `save` gets those that are filled in, as JSON. */
function editor(thresholds, attributes, save) {
  const names = Object.keys(thresholds);
  const input = (name) => h("input", { name, type: "number", step: "any", ...attributes(name) });
  const fields = h(
    "div.fields.thresholds",
    names.map((name) => field(LABELS[name] ?? words(name), input(name), name)),
  );
  return form("Save", fields, (controls) =>
    save(JSON.stringify(Object.fromEntries(names.map((name) => [name, numberIn(controls[name])])))),
  );
}
