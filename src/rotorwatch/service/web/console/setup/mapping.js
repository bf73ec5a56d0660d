// The form that gives a machine its voltage and current channels.

import { checkName, request } from "../service/api.js";
import { fill, h } from "../page/dom.js";
import { field, form, numberIn, select } from "../page/forms.js";

const KINDS = { voltage: "Voltage", current: "Current" };

/** `save(machine, mapping)` stores it. Gives the element, and `offer(channels)` to keep the choices current. */
export function mappingForm(signal, save) {
  const known = h("datalist", { id: "machines" });
  const pickers = Object.fromEntries(
    Object.keys(KINDS).map((kind) => [
      kind,
      ["a", "b", "c"].map((phase) => h("select", { name: `${kind}_${phase}` })),
    ]),
  );
  const scale = (kind) => h("input", { name: `${kind}_scale`, type: "number", step: "any", placeholder: 1 });
  const line = (kind, sense, unit) => {
    const [a, b, c] = pickers[kind];
    a.required = true;
    const first = field(KINDS[kind], a, "Choose the positive sequence, or phase A.");
    return h(
      "div.fields",
      first,
      field("Phase B", b),
      field("Phase C", c),
      sense,
      field("Scale", scale(kind), unit),
    );
  };
  const voltageTo = select({ name: "voltage_to" }, [
    ["neutral", "Line to neutral"],
    ["line", "Line to line"],
  ]);
  const directions = [
    ["", "Unknown (assume out)"],
    ["out", "Out of the machine"],
    ["in", "Into the machine"],
  ];
  const machine = h("input", {
    name: "machine",
    list: "machines",
    required: true,
    autocomplete: "off",
    onfocus: suggest,
  });
  const fields = [
    h("div.fields", field("Machine to feed", machine, "This replaces its earlier channels."), known),
    line("voltage", field("Measured", voltageTo), "Primary volts for a reading of 1"),
    line(
      "current",
      field("Direction", select({ name: "current_direction" }, directions)),
      "Primary amperes for a reading of 1",
    ),
  ];

  async function suggest() {
    const machines = await request("v1/machines", { signal }).catch(() => []);
    fill(
      known,
      machines.map(({ name }) => h("option", { value: name })),
    );
  }

  function chosen(kind) {
    const references = pickers[kind].filter((picker) => picker.value).map((picker) => JSON.parse(picker.value));
    if (references.length === 2) throw new Error(`Choose either one ${kind} channel or all three phases.`);
    return references.length === 1 ? references[0] : references;
  }

  const element = form("Feed this machine", fields, async (controls) => {
    await save(checkName(machine.value.trim()), {
      voltage: chosen("voltage"),
      current: chosen("current"),
      voltage_to: voltageTo.value,
      current_direction: controls.current_direction.value || undefined,
      voltage_scale: numberIn(controls.voltage_scale),
      current_scale: numberIn(controls.current_scale),
    });
    element.reset();
    return "Saved.";
  });

  function offer(channels) {
    for (const kind of Object.keys(KINDS)) {
      // As JSON, a channel's number stays apart from a name made of digits.
      const option = ({ reference, station, name }) =>
        h("option", { value: JSON.stringify(reference) }, `${name} (${station})`);
      const own = channels.filter((channel) => channel.kind === kind);
      pickers[kind].forEach((picker, k) =>
        fill(picker, h("option", { value: "" }, k ? "None" : "Choose…"), own.map(option)),
      );
    }
  }
  return { element, offer };
}
