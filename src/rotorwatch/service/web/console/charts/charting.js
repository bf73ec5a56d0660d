// Plotly, which the service takes from its Python package. It is large, so only a page with plots loads it.
// It reads markup in its labels, so it is given only our own words and numbers, and never a user's.

import { h } from "../page/dom.js";
import { colour } from "../page/theme.js";

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false };
let loading = null;

// Plotly adds a style sheet for its maps, which the page's policy forbids, unless this id is taken.
const MAP_STYLES = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";
document.head.append(h("template", { id: MAP_STYLES }));

function load() {
  loading ??= new Promise((resolve, reject) => {
    const script = h("script", { src: "console/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      reject(Object.assign(new Error("The chart library did not load."), { status: 0 }));
    };
    document.head.append(script);
  });
  return loading;
}

/** Gives the function that draws a figure in `element`, until `signal` aborts. */
export function chartIn(element, signal, config = {}) {
  signal.addEventListener("abort", () => window.Plotly?.purge(element));
  return async (figure) => {
    const plotly = await load();
    if (signal.aborted) return;
    const { data, layout } = figure();
    const common = {
      width: element.clientWidth,
      height: element.clientHeight,
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { color: colour("muted"), size: 11, family: "system-ui, sans-serif" },
      showlegend: false,
      hovermode: false,
    };
    await plotly.react(element, data, { ...common, ...layout }, { ...CONFIG, ...config });
    element.dispatchEvent(new Event("drawn"));
  };
}

/** `zoomed(start, stop)` hears of a drag across a plot. Gives a function that tells whether one is under way. */
export function onZoom(element, signal, zoomed) {
  let dragging = false;
  element.addEventListener("pointerdown", ({ button }) => (dragging = button === 0));
  for (const type of ["pointerup", "pointercancel", "blur"]) {
    addEventListener(type, () => (dragging = false), { signal });
  }
  const relaid = (changes) => {
    const first = Object.keys(changes).find((name) => /^xaxis\d*\.range\[0]$/.test(name));
    if (first) zoomed(changes[first], changes[first.replace("[0]", "[1]")]);
  };
  // Plotly gives the element its `on` with the first drawing.
  element.addEventListener("drawn", () => element.on("plotly_relayout", relaid), { once: true, signal });
  return () => dragging;
}

export function axis(settings) {
  return { type: "linear", gridcolor: colour("grid"), zeroline: false, automargin: false, ...settings };
}
