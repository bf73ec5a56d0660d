// The operating point on the chart of where the certificate holds.

import { axis, chartIn } from "./charting.js";
import { h } from "../page/dom.js";
import { colour } from "../page/theme.js";

// Per unit. Each axis covers at least this range, with a margin, so that a lone point has a scale.
const [LEAST_RANGE, MARGIN] = [[0, 0.5], 0.1];

/** Gives the element, and `draw(machine, rows)`. If the machine has no `chart`, only the operating point is drawn. */
export function envelopePlot(signal) {
  const element = h("div.envelope", {
    role: "img",
    "aria-label": "Active and reactive power in the certified region",
  });
  const chartOf = chartIn(element, signal, { staticPlot: true });
  return { element, draw: (machine, rows) => chartOf(() => figure(machine ?? {}, rows)) };
}

/** In MW and Mvar, or per unit for a machine that has left the service and so has no rating. */
function figure({ chart, mva }, rows) {
  const scaled = (values) => values.map((value) => (value === null ? null : value * (mva ?? 1)));
  const known = rows.time.flatMap((_, k) => (rows.p[k] === null ? [] : [k]));
  const at = (places) => ({ x: places.map((k) => rows.p[k]), y: places.map((k) => rows.q[k]) });
  const [region, last] = [outline(chart), at(known.slice(-1))];
  const range = (...lists) => {
    const all = [...LEAST_RANGE, ...lists.flat()];
    return scaled([Math.min(...all) - MARGIN, Math.max(...all) + MARGIN]);
  };
  const title = (text) => ({ text, standoff: 4 });
  return {
    data: [
      { ...region, mode: "lines", fill: "toself", fillcolor: colour("band"), line: { width: 0 } },
      { ...at(known), mode: "lines", line: { color: colour("muted"), width: 1 } },
      {
        ...last,
        mode: "markers",
        marker: { color: colour("ink"), size: 11, line: { color: colour("card"), width: 2 } },
      },
    ].map((trace) => ({ ...trace, x: scaled(trace.x), y: scaled(trace.y) })),
    layout: {
      margin: { l: 52, r: 6, t: 4, b: 36 },
      xaxis: axis({ title: title(mva ? "MW" : "P, pu"), range: range(region.x, last.x) }),
      yaxis: axis({ title: title(mva ? "Mvar" : "Q, pu"), range: range(region.y, last.y) }),
    },
  };
}

/** Between each two levels of Q, the spans of P that are certified at both. So it errs on the small side. */
function outline(chart) {
  const [x, y] = [[], []];
  chart?.inside.slice(1).forEach((level, j) => {
    const inside = (k) => level[k] && chart.inside[j][k];
    let from;
    chart.p.forEach((p, k) => {
      if (inside(k) && !inside(k - 1)) from = p;
      if (!inside(k) || inside(k + 1)) return;
      x.push(from, p, p, from, null);
      y.push(chart.q[j], chart.q[j], chart.q[j + 1], chart.q[j + 1], null);
    });
  });
  return { x, y };
}
