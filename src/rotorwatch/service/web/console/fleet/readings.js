// A machine's latest values, as the fleet and its own page both show them.

import { DEGREES, HERTZ, duration, number, withMargin } from "../page/format.js";

export const machineLink = (name) => `#/machines/${encodeURIComponent(name)}`;

// A machine under this many MVA has its power shown with decimals, since whole MW would hide its swings.
const SMALL_MVA = 100;
const powerDigits = (machine) => (machine.mva < SMALL_MVA ? 2 : 0);

const estimated = (field, ...style) => (m) =>
  withMargin(m.estimate?.[field], m.estimate?.[`${field}_margin`], ...style);

// Each takes a machine as the service lists it, with its `condition`. Those that are `dated` can go stale,
// and those that are `wide` need room for a margin.
export const READINGS = [
  { title: "Load angle", dated: true, wide: true, cell: estimated("load_angle", 1, "°", DEGREES) },
  { title: "Speed", dated: true, wide: true, cell: estimated("omega", 3, " Hz", HERTZ) },
  { title: "Power", dated: true, cell: (m) => number(m.p, powerDigits(m), " MW", m.mva) },
  { title: "Reactive", dated: true, cell: (m) => number(m.q, powerDigits(m), " Mvar", m.mva) },
  { title: "Voltage", dated: true, cell: (m) => number(m.v, 3, " pu") },
  { title: "Frames/s", dated: true, cell: (m) => number(m.estimate && m.frame_rate, 0) },
  { title: "Age of data", dated: false, cell: (m) => duration(m.condition.age) },
];
