// Rotor angles against their centre of inertia, δ − Σ M δ / Σ M, where M is a machine's H times its MVA.
//
// The plain formula is not enough. Each δ starts within ±π when its observer starts and then runs on, so two
// machines differ by some unknown whole turns. And a machine that drops out would make the centre jump.

const TURN = 2 * Math.PI;
// The angle of such a row may be far off, so it is drawn but does not move the centre.
const ASTRAY = new Set(["misconfigured", "unsynchronized"]);

/**
 * A machine's rows at `times`, which rise. Each sample is null in a hole, and otherwise has the `columns`, the
 * `status`, and the number of its `run`: rows with no restart or hole among them, whose δ is continuous.
 */
export function resampled({ rows, gap }, times, columns) {
  const known = rows.time.flatMap((_, k) => (rows.delta[k] === null ? [] : [k]));
  const runs = [];
  known.forEach((k, n) => {
    const joins = n && rows.time[k] - rows.time[known[n - 1]] <= gap && rows.status[k] !== "restarted";
    runs.push(joins ? runs[n - 1] : n);
  });
  let n = 0;
  return times.map((time) => {
    while (rows.time[known[n + 1]] <= time) n++;
    const a = known[n];
    const b = rows.time[a] === time ? a : runs[n + 1] === runs[n] ? known[n + 1] : undefined;
    if (!(rows.time[a] <= time) || b === undefined) return null;
    const share = a === b ? 0 : (time - rows.time[a]) / (rows.time[b] - rows.time[a]);
    const sample = { run: runs[n], status: rows.status[rows.status[a] === "ok" ? b : a] };
    for (const name of columns) sample[name] = rows[name][a] + share * (rows[name][b] - rows[name][a]);
    return sample;
  });
}

/** For each machine's samples, its angles from the centre in rad, with null where there is none. */
export function againstCentre(machines, inertias) {
  const counts = (sample) => Boolean(sample) && !ASTRAY.has(sample.status);
  const present = (k) => machines.flatMap((samples, m) => (counts(samples[k]) ? [m] : []));
  const sum = (members, value) => members.reduce((total, m) => total + inertias[m] * value(machines[m]), 0);
  const mean = (members, value) => sum(members, value) / sum(members, () => 1);
  const wholeTurns = (angle) => TURN * Math.round(angle / TURN);
  const length = machines[0]?.length ?? 0;

  // In each piece, the centre moves by the mean step of the machines that have both ends of that step.
  const [pieces, centre] = [[], Array(length).fill(null)];
  for (let k = 0; k < length; k++) {
    const now = present(k);
    const through = now.filter(
      (m) => counts(machines[m][k - 1]) && machines[m][k - 1].run === machines[m][k].run,
    );
    if (!now.length) continue;
    centre[k] = through.length ? centre[k - 1] + mean(through, (own) => own[k].delta - own[k - 1].delta) : 0;
    if (!through.length) pieces.push({ first: k, members: [] });
    const piece = Object.assign(pieces.at(-1), { last: k });
    if (now.length > piece.members.length) Object.assign(piece, { members: now, anchor: k });
  }

  const angles = machines.map(() => Array(length).fill(null));
  for (const { first, last, members, anchor } of pieces) {
    // The piece's level is fixed where it first has the most machines. Their mean direction ignores turns.
    const [sine, cosine] = [Math.sin, Math.cos].map((part) => sum(members, (own) => part(own[anchor].delta)));
    const direction = Math.atan2(sine, cosine);
    const level = mean(members, (own) => own[anchor].delta - wholeTurns(own[anchor].delta - direction));
    machines.forEach((samples, m) => {
      // Turns come off once for each run, so that a slipped pole still shows as a turn.
      const turns = new Map();
      if (samples[anchor]) turns.set(samples[anchor].run, wholeTurns(samples[anchor].delta - direction));
      for (let k = first; k <= last; k++) {
        if (!samples[k]) continue;
        const angle = samples[k].delta - (centre[k] - centre[anchor] + level);
        if (!turns.has(samples[k].run)) turns.set(samples[k].run, wholeTurns(angle));
        angles[m][k] = angle - turns.get(samples[k].run);
      }
    });
  }
  return angles;
}
