// How a machine stands, and how bad that is. Only a fresh `ok` gets the tone "good".

import { sentence } from "./api.js";
import { h } from "./dom.js";
import { duration } from "./format.js";
import { serviceLost } from "./health.js";

// Seconds since the machine's last estimate, and since the service last told us of it.
const [STALE_DATA, STALE_ANSWER] = [2, 3];

// Each tone has its own sign and outline, so that none rests on colour.
const SIGNS = { good: "✓", passing: "◐", unproved: "?", caution: "▲", alarm: "■", absent: "✕" };

const STATUSES = {
  ok: [0, "good", "Settled, inside the certified region, and the model fits."],
  settling: [20, "passing", "After a start or a disturbance. The bounds are still shrinking."],
  bridged: [22, "passing", "Frames were lost before this one."],
  restarted: [24, "passing", "The observer has started afresh."],
  typical: [10, "unproved", "The machine's parameters are only typical, so the estimates have no bounds."],
  uncertified: [12, "unproved", "The gain has no valid certificate, so the estimates have no bounds."],
  spike: [40, "caution", "The phasors jumped as no machine can, and were set aside."],
  unsynchronized: [42, "caution", "The PMU has lost its clock. The rotor angle and speed follow that clock."],
  disturbed: [55, "caution", "The phasors moved too abruptly for the bounds to be proved."],
  outside_envelope: [60, "caution", "The operating point is in no certified region, so there are no bounds."],
  high_residual: [
    65,
    "caution",
    "The measurements misfit the model. Suspect the machine file, the units or the noise.",
  ],
};
const UNKNOWN_STATUS = [50, "caution", "Only ok vouches for the bounds."];

export const EVENTS = {
  pole_slip: { rank: 100, tone: "alarm" },
  loss_of_excitation: { rank: 95, tone: "alarm" },
  load_angle: { rank: 90, tone: "alarm" },
  data_loss: { rank: 75, tone: "caution" },
  mismatch: { rank: 70, tone: "caution" },
  disturbance: { rank: 45, tone: "caution" },
};
const eventOf = (kind) => EVENTS[kind] ?? { rank: 50, tone: "caution" };

export const words = (name) => name.replaceAll("_", " ");
export const badge = (label, tone, title) => h(`span.badge.${tone}`, { title }, `${SIGNS[tone]} ${label}`);
export const eventBadge = (kind) => badge(words(kind), eventOf(kind).tone);

/** `machine` is as the service listed it at `received`, a Date.now(). */
export function conditionOf(machine, received) {
  const waited = Math.max(0, Date.now() - received) / 1000;
  const unheard = serviceLost() || waited > STALE_ANSWER;
  const age = machine.age === null ? null : machine.age + (unheard ? waited : 0);
  const flags = [!machine.certified && "uncertified", machine.typical && "typical"].filter(Boolean);
  const own = standing(machine, flags, age, unheard);
  const ranks = [own.rank, ...machine.events.map((kind) => eventOf(kind).rank)];
  // The worst thing decides, and the others break a tie.
  const rank = Math.max(...ranks) + ranks.reduce((sum, each) => sum + each) / 1000;
  return {
    ...own,
    rank,
    age,
    stale: own.tone === "absent",
    flags: flags.filter((flag) => flag !== own.label),
  };
}

function standing(machine, flags, age, unheard) {
  const absent = (label, rank, meaning) => ({ label, rank, meaning, tone: "absent" });
  const refusal = machine.error ? ` The last frame was refused. ${sentence(machine.error)}` : "";
  if (!machine.estimate && machine.error) return absent("refused", 80, refusal.trim());
  if (!machine.estimate)
    return absent("no data", 30, "No frame has come since the service took up this machine.");
  if (unheard) return absent("stale", 80, `No news from the service. These values are ${duration(age)} old.`);
  if (age > STALE_DATA) return absent("stale", 80, `No estimate for ${duration(age)}.${refusal}`);
  // The last estimate may be from the gain before this one.
  const status = (machine.estimate.status === "ok" && flags[0]) || machine.estimate.status;
  const [rank, tone, meaning] = STATUSES[status] ?? UNKNOWN_STATUS;
  return { label: words(status), rank, tone, meaning: meaning + refusal };
}

export function badges({ label, tone, meaning, flags }) {
  return [badge(label, tone, meaning), flags.map((flag) => badge(flag, "unproved", STATUSES[flag][2]))];
}
