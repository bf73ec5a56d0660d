// Numbers and times as people read them.

export const DEGREES = 180 / Math.PI;
export const HERTZ = 1 / (2 * Math.PI);

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
// Seconds up to which a duration is shown in tenths, seconds, minutes and hours. Each keeps it to two figures.
const [TENTHS_UNTIL, SECONDS_UNTIL, MINUTES_UNTIL, HOURS_UNTIL] = [10, 100, 100 * MINUTE, 2 * DAY];
// Stamps from 1973 to nearly the year 10000 are dates. Others are taken for seconds since some start.
const [FIRST_DATE, LAST_DATE] = [1e8, 2.5e11];
// Seconds. A larger number that someone types is no time stamp.
const LARGEST_STAMP = 1e12;
// Decimals of a bound. Any more would show only rounding.
const MOST_DECIMALS = 12;
// Added to a logarithm, so that a power of ten that came out a hair too small still counts as one.
const ROUNDING = 1e-9;
// Ticks so many seconds apart span more than a day, so their labels need the date.
const DATED_STEP = 3 * HOUR;

/** `value` times `scale`, or a dash if there is none. */
export function number(value, digits, unit = "", scale = 1) {
  if (!Number.isFinite(value)) return "–";
  const text = (value * scale).toFixed(digits);
  return (Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−")) + unit;
}

/** Two figures, rounded up, so that a bound is never shown tighter than it is. */
export function bound(value) {
  return roundedUp(value, Math.min(MOST_DECIMALS, Math.max(0, 1 - Math.floor(Math.log10(value)))));
}

function roundedUp(value, digits) {
  return (Math.ceil(value * 10 ** digits) / 10 ** digits).toFixed(digits);
}

/** "12.3 ± 0.5°", with the margin rounded up, or the value alone if it has no margin. */
export function withMargin(value, margin, digits, unit = "", scale = 1) {
  if (!Number.isFinite(value) || !Number.isFinite(margin)) return number(value, digits, unit, scale);
  return `${number(value, digits, "", scale)} ± ${roundedUp(margin * scale, digits)}${unit}`;
}

export function duration(seconds) {
  if (!Number.isFinite(seconds)) return "–";
  if (seconds < SECONDS_UNTIL) return `${seconds.toFixed(seconds < TENTHS_UNTIL ? 1 : 0)} s`;
  if (seconds < MINUTES_UNTIL) return `${Math.round(seconds / MINUTE)} min`;
  return seconds < HOURS_UNTIL ? `${Math.round(seconds / HOUR)} h` : `${Math.round(seconds / DAY)} days`;
}

export const count = (amount, thing) => `${amount.toLocaleString("en")} ${thing}${amount === 1 ? "" : "s"}`;

/** Orders names so that G2 comes before G10. */
export const natural = new Intl.Collator("en", { numeric: true }).compare;

export const isDate = (time) => time >= FIRST_DATE && time < LAST_DATE;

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
  return plain && Math.abs(Number(plain)) < LARGEST_STAMP ? Number(plain) : NaN;
}

// Seconds between ticks that fall on round times of the clock.
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400];

/** At most `most` round times from `start` to `stop`, and their labels. */
export function timeTicks(start, stop, most) {
  const least = (stop - start) / most;
  const round = (size) =>
    [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(size))).find((s) => s >= size);
  const onClock = isDate(start) && isDate(stop);
  const step =
    onClock && least > 1 ? (STEPS.find((s) => s >= least) ?? DAY * round(least / DAY)) : round(least);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + ROUNDING));
  const first = Math.ceil(start / step);
  const tickvals = Array.from({ length: Math.floor(stop / step) - first + 1 }, (_, k) => (first + k) * step);
  const part = step >= DAY ? [0, 10] : step >= DATED_STEP ? [5, 16] : step >= MINUTE ? [11, 16] : [11];
  const label = (time) => (onClock ? dateAndTime(time, digits).slice(...part) : number(time, digits, " s"));
  return { tickvals, ticktext: tickvals.map(label) };
}
