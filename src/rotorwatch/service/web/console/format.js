// Numbers and times as people read them.

export const DEGREES = 180 / Math.PI;
export const HERTZ = 1 / (2 * Math.PI);

/** `value` times `scale`, or a dash if there is none. */
export function number(value, digits, unit = "", scale = 1) {
  if (!Number.isFinite(value)) return "–";
  const text = (value * scale).toFixed(digits);
  return (Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−")) + unit;
}

/** Two figures, rounded up, so that a bound is never shown tighter than it is. */
export function bound(value) {
  const digits = Math.min(12, Math.max(0, 1 - Math.floor(Math.log10(value))));
  return (Math.ceil(value * 10 ** digits) / 10 ** digits).toFixed(digits);
}

export function duration(seconds) {
  if (!Number.isFinite(seconds)) return "–";
  if (seconds < 100) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

export const count = (amount, thing) => `${amount.toLocaleString("en")} ${thing}${amount === 1 ? "" : "s"}`;

/** Stamps before 1973 are taken for seconds since some start. */
export const isDate = (time) => time >= 1e8 && time < 2.5e11;

/** "2025-03-01 12:00:00.0", in UTC. */
export function dateAndTime(time, digits) {
  const text = new Date(Math.round(time * 1000)).toISOString().replace("T", " ");
  return text.slice(0, digits ? 20 + Math.min(digits, 3) : 19);
}

export function stamp(time, digits = 1) {
  return isDate(time) ? `${dateAndTime(time, digits)} UTC` : number(time, digits, " s");
}

/** Seconds, or a date and time that is in UTC unless it names a zone. NaN if it is neither. */
export function parseStamp(text) {
  const plain = (text ?? "")
    .trim()
    .replace("−", "-")
    .replace(/\s*(s|UTC)$/i, "");
  const date = plain.match(/^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/);
  if (date) return Date.parse(`${date[1]}T${date[2] ?? "00:00"}${date[3] ?? "Z"}`) / 1000;
  return plain && Math.abs(Number(plain)) < 1e12 ? Number(plain) : NaN;
}

const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400];

/** At most `most` round times from `start` to `stop`, and their labels. */
export function timeTicks(start, stop, most) {
  const least = (stop - start) / most;
  const round = (size) =>
    [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(size))).find((s) => s >= size);
  const onClock = isDate(start) && isDate(stop);
  const step =
    onClock && least > 1 ? (STEPS.find((s) => s >= least) ?? 86_400 * round(least / 86_400)) : round(least);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const first = Math.ceil(start / step);
  const tickvals = Array.from({ length: Math.floor(stop / step) - first + 1 }, (_, k) => (first + k) * step);
  const part = step >= 86_400 ? [0, 10] : step >= 10_800 ? [5, 16] : step >= 60 ? [11, 16] : [11];
  const label = (time) => (onClock ? dateAndTime(time, digits).slice(...part) : number(time, digits, " s"));
  return { tickvals, ticktext: tickvals.map(label) };
}
