// The stretch of time that is on show: the latest seconds, or a fixed range.

import { parseStamp } from "../page/format.js";

// Seconds on show: at least a few frames, at most what the service accepts, and at first an event's swings.
const [SHORTEST, LONGEST, FIRST_SPAN] = [0.1, 1e10, 30];

export class Range {
  live = true;
  span = FIRST_SPAN;
  stop = 0;
  longest = LONGEST;

  get start() {
    return this.stop - this.span;
  }

  /** As an address holds it, in pairs of a name and a value. */
  get query() {
    return this.live ? [] : ["start", "stop"].map((end) => [end, this[end].toFixed(3)]);
  }

  /** Take the range from an address, if it has one. Of one that is too long, the beginning is shown. */
  open(query) {
    const [start, stop] = ["start", "stop"].map((end) => parseStamp(query.get(end)));
    if (start <= stop) this.hold(start, Math.min(stop, start + this.longest));
  }

  /** Follow the newest estimate. */
  follow(span = this.span) {
    this.choose(true, span);
  }

  hold(start = this.start, stop = this.stop) {
    this.choose(false, stop - start);
    this.stop = (start + stop + this.span) / 2;
  }

  choose(live, span) {
    [this.live, this.span] = [live, Math.min(this.longest, Math.max(SHORTEST, span))];
  }
}
