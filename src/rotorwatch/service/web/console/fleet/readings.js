// A machine's latest values, as the fleet and its own page both show them.

import { h } from "../page/dom.js";
import { DEGREES, HERTZ, count, duration, number, withMargin } from "../page/format.js";

/** `range` holds pairs for `start` and `stop`, or is empty for the live plots. */
export const machineLink = (name, range = []) =>
  `#/machines/${encodeURIComponent(name)}${range.length ? "?" : ""}${new URLSearchParams(range)}`;

// Machines that a sentence names before it counts the rest.
export const NAMED = 4;

/** "G1, G2 and G3", as links, or "G1, G2, G3, G4 and 12 others". */
export function named(names, total = names.length, link = machineLink) {
  const parts = names.slice(0, NAMED).map((name) => h("a", { href: link(name) }, name));
  if (total > parts.length) parts.push(count(total - parts.length, "other"));
  return parts.map((part, k) => [k === 0 ? "" : k < parts.length - 1 ? ", " : " and ", part]);
}

// A machine under this many MVA has its power shown with decimals, since whole MW would hide its swings.
const SMALL_MVA = 100;
// From this many kV, one decimal gives the four figures that a PMU can measure.
const HIGH_KV = 100;
const powerDigits = (machine) => (machine.mva < SMALL_MVA ? 2 : 0);

const estimated =
  (field, ...style) =>
  (m) =>
    withMargin(m.estimate?.[field], m.estimate?.[`${field}_margin`], ...style);

// Each takes a machine as the service lists it, with its `condition`. Those that are `dated` can go stale,
// and those that are `wide` need room for a margin.
export const READINGS = {
  loadAngle: { title: "Load angle", dated: true, wide: true, cell: estimated("load_angle", 1, "°", DEGREES) },
  speed: { title: "Speed", dated: true, wide: true, cell: estimated("omega", 3, " Hz", HERTZ) },
  power: { title: "Power", dated: true, cell: (m) => number(m.p, powerDigits(m), " MW", m.mva) },
  reactive: { title: "Reactive", dated: true, cell: (m) => number(m.q, powerDigits(m), " Mvar", m.mva) },
  voltage: { title: "Voltage", dated: true, cell: (m) => number(m.v, m.kv < HIGH_KV ? 2 : 1, " kV", m.kv) },
  voltagePu: { title: "Per unit", dated: true, cell: (m) => number(m.v, 3, " pu") },
  rate: { title: "Frames/s", dated: true, cell: (m) => number(m.estimate && m.frame_rate, 0) },
  age: { title: "Age of data", dated: false, cell: (m) => duration(m.condition.age) },
};
