// Several machines' angles, speeds and powers as one figure of three panels.

import { axis } from "../charts/charting.js";
import { HALF_AXIS, extremes } from "../charts/panels.js";
import { DEGREES, HERTZ, timeTicks } from "../page/format.js";
import { colour } from "../page/theme.js";
import { againstCentre, resampled } from "./centre_of_inertia.js";
import { COLUMNS } from "./group.js";

// Samples across a panel. Over the longest range that is 15 a second, which is enough for rotor swings.
const SAMPLES = 1800;
// Pixels: for each panel's tick labels, for its title, for the times, and for each label of the time axis.
const [LABELS, TITLE, TIMES, TICK_WIDTH] = [56, 24, 20, 75];

// `least` is the smallest range of the axis, so that noise is not blown up into swings.
const PANELS = [
  { title: "Angle against the centre of inertia, °", least: 2, value: (s) => s.angle * DEGREES },
  { title: "Speed, Hz", least: 0.04, value: (s) => s.omega * HERTZ },
  { title: "Power, MW", least: 2, value: (s, machine) => s.p * machine.mva },
];

/** Each machine's samples in the group's range, with their `time` and `angle`, or null in a hole. */
export function samplesOf(group, machines) {
  const times = Array.from({ length: SAMPLES + 1 }, (_, k) => group.start + (group.span * k) / SAMPLES);
  const all = machines.map(({ name }) => resampled(group.timelines.get(name), times, COLUMNS));
  const inertias = machines.map(({ h, mva }) => h * mva);
  const angles = againstCentre(all, inertias);
  return all.map((samples, m) =>
    samples.map((sample, k) => sample && Object.assign(sample, { time: times[k], angle: angles[m][k] ?? NaN })),
  );
}

/** Each of `lines` has a `machine`, its `samples`, and the `place` that gives its colour. */
export function figure(group, lines, onlyChanges, width) {
  const layout = { margin: { l: 0, r: 8, t: TITLE, b: TIMES, autoexpand: false }, annotations: [] };
  const data = PANELS.flatMap((panel, k) => {
    const id = k ? k + 1 : "";
    const traces = lines.flatMap((line) => tracesOf(panel, line, onlyChanges));
    const [low, high] = extremes(traces.map(({ y }) => y));
    const [middle, half] = [(low + high) / 2, HALF_AXIS * Math.max(high - low, panel.least)];
    const domain = [k / PANELS.length + LABELS / width, (k + 1) / PANELS.length];
    const ticks = timeTicks(
      group.start,
      group.stop,
      Math.max(2, ((domain[1] - domain[0]) * width) / TICK_WIDTH),
    );
    const scale = low <= high ? { range: [middle - half, middle + half] } : { range: [0, 1], tickvals: [] };
    layout[`xaxis${id}`] = axis({ domain, range: [group.start, group.stop], anchor: `y${id}`, ...ticks });
    layout[`yaxis${id}`] = axis({ anchor: `x${id}`, fixedrange: true, nticks: 6, ...scale });
    layout.annotations.push({
      text: `${panel.title}${onlyChanges ? " (change)" : ""}`,
      font: { color: colour("ink"), size: 12.5, weight: 700 },
      ...{ x: domain[0], xref: "paper", xanchor: "left", y: 1, yref: "paper", yanchor: "bottom" },
      showarrow: false,
    });
    return traces.map((trace) => ({ ...trace, xaxis: `x${id}`, yaxis: `y${id}` }));
  });
  return { data, layout };
}

/** A solid line where the status is ok, and a dotted one elsewhere. */
function tracesOf(panel, { machine, samples, place }, onlyChanges) {
  const values = samples.map((sample) => (sample ? panel.value(sample, machine) : NaN));
  const known = values.filter(Number.isFinite);
  const level = onlyChanges ? known.reduce((sum, value) => sum + value, 0) / known.length : 0;
  const x = samples.map((sample) => sample?.time ?? null);
  const doubted = (k) => Boolean(samples[k]) && samples[k].status !== "ok";
  const trace = (dash, shown) => ({
    x,
    y: values.map((value, k) => (Number.isFinite(value) && shown(k) ? value - level : null)),
    mode: "lines",
    line: { color: colour(`series-${place}`), width: 1.5, dash },
  });
  return [
    trace("solid", (k) => !doubted(k)),
    trace("2px,2px", (k) => doubted(k - 1) || doubted(k) || doubted(k + 1)),
  ];
}
