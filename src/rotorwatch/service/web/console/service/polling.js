// Asking again and again, which also is how the console reconnects.

import { ApiError } from "./api.js";
import { fill, h } from "../page/dom.js";

// The least rest after a failure, so that a service in trouble is not flooded.
const RETRY_SECONDS = 1;

/**
 * Run `task` until `signal` aborts, with a rest of `seconds` between runs, and not while the tab is hidden.
 * Gives `problem`, an element that says why the last run failed, and `now()`, which cuts the rest short.
 */
export function poll(signal, seconds, task) {
  const problem = h("p.outcome.failed", { role: "alert" });
  let [wake, wanted] = [() => {}, false];
  const now = () => {
    wanted = true;
    wake();
  };
  document.addEventListener("visibilitychange", now, { signal });

  queueMicrotask(async () => {
    while (!signal.aborted) {
      let rest = seconds;
      wanted = false;
      try {
        if (!document.hidden) await task();
        fill(problem);
      } catch (error) {
        if (signal.aborted) return;
        // The banner already tells of a lost service.
        fill(problem, error.status !== 0 && error.message);
        if (!(error instanceof ApiError)) console.error(error);
        rest = Math.max(seconds, RETRY_SECONDS);
      }
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, wanted ? 0 : 1000 * rest);
      });
    }
  });
  return { problem, now };
}

/** Redraw by the clock, so that data go stale on the screen even while a request hangs. */
export function everySecond(signal, draw) {
  const timer = setInterval(() => document.hidden || draw(), 1000);
  document.addEventListener("visibilitychange", draw, { signal });
  signal.addEventListener("abort", () => clearInterval(timer));
}
