// The histories of several machines over one range of time.

import { Range } from "../charts/range.js";
import { Timeline } from "../charts/timeline.js";

// Thinned rows would give each machine other stamps, and so false swings between them. Two minutes at 240
// frames a second still come whole.
const [LONGEST_SECONDS, POINTS] = [120, 30_000];
// Seconds. A machine whose newest stamp is this far ahead of most others' is on another clock.
const SAME_CLOCK = 2;
export const COLUMNS = ["delta", "omega", "p"];

export class Group extends Range {
  longest = LONGEST_SECONDS;
  /** By the machine's name. */
  timelines = new Map();

  choose(live, span) {
    super.choose(live, span);
    this.timelines = new Map();
  }

  /** Catch up with `machines`, as the fleet lists them. True if there is news to draw. */
  async refresh(machines, signal) {
    const before = this.timelines;
    const timelines = new Map(machines.map(({ name }) => [name, before.get(name) ?? this.#timeline(name)]));
    this.timelines = timelines;
    const news = await Promise.all(
      machines.map(({ name, estimate }) => timelines.get(name).refresh(estimate?.time ?? null, signal)),
    );
    // The range was changed meanwhile.
    if (timelines !== this.timelines) return false;
    if (this.live) {
      const fresh = machines.filter(({ condition }) => !condition.stale);
      const stops = (fresh.length ? fresh : machines).map(({ name }) => timelines.get(name).stop);
      const middle = stops.toSorted((a, b) => a - b)[stops.length >> 1] ?? 0;
      this.stop = Math.max(middle, ...stops.filter((stop) => stop < middle + SAME_CLOCK));
    }
    return news.includes(true) || before.size !== timelines.size;
  }

  #timeline(name) {
    const timeline = new Timeline(name, POINTS, ["status", ...COLUMNS]);
    if (this.live) timeline.follow(this.span);
    else timeline.hold(this.start, this.stop);
    return timeline;
  }
}
