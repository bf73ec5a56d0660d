"""The most harmful disturbance that we can construct, played on the nonlinear machine.

Each noise and each rate stays within its stated limit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rotorwatch import Observer
from support.plant import STATES, Plant, Run, bounds

RATE = 120
# Seconds at rest, in which the bounds settle, and seconds of disturbance.
REST, PUSH = 60, 2.0
# Seconds for which Tm and Efd push. At their full rates they soon carry the machine to another operating
# point, whose bounds are wider. So several lengths are tried.
RAMPS = ((0.4, 0.12), (0.15, 0.06))


@dataclass(frozen=True)
class Outcome:
    share: float
    """The largest share of its bound that the pushed state's error reached in an `ok` frame."""
    largest: float
    """The same over all states and frames."""
    statuses: frozenset
    """Those of the disturbed frames."""


def known_exactly(gain, adaptive=False):
    """The gain with no tolerances, and unless `adaptive` no schedule, which leaves the proved bounds."""
    machine = gain.machine.from_dict(gain.machine.model_dump() | {"tolerance": "exact"})
    return gain.model_copy(update={"machine": machine, "schedule": gain.schedule if adaptive else None})


def _parts(phasor):
    return np.array([phasor.real, phasor.imag])


def worst_disturbances(gain, power, state):
    """For each frame, the noises and rates of full size that push `state`'s final error furthest.

    In the linearised error system, each points along its own impulse response, read backwards in time.
    """
    model, L, limits = gain.model, np.array(gain.L), gain.certificate.limits
    point = model.steady_point(np.array([1 + 0j]), np.array([np.conj(power)]))
    (A,), (C,), (e,), (i,) = *model.error_matrices(point), point.e, point.i
    back = linalg.expm((A - L @ C) / RATE)
    rows = [np.eye(model.n)[state]]
    for _ in range(round(PUSH * RATE)):
        rows.append(rows[-1] @ back)
    rows = np.array(rows[::-1])

    flux = abs(e)
    saturation = model.saturation(flux) * np.eye(2)
    saturation += model.saturation.slope(flux) / flux * np.outer(_parts(e), _parts(e))
    by_e = rows @ (L + model.G[:, 2:] @ saturation) @ [1, 1j] - rows @ model.b * i
    by_i = rows @ (model.G[:, :2] + L @ model.F) @ [1, 1j] - rows @ model.b * e + by_e * model.z.conjugate()
    voltage, current = (-np.exp(1j * np.angle(push)) for push in (by_e, by_i))
    rates = np.sign(rows[:-1, 4:6] + rows[1:, 4:6]) * [limits.tm_rate, limits.efd_rate]
    return limits.voltage_noise * voltage, limits.current_noise * current, rates


def pushed(plant, voltage, current, rates, bus=lambda t: 1):
    """A run that rests, and then suffers these noises in the rotor's frame and these rates."""
    clean = plant.run(PUSH, RATE, bus, drift=lambda t: rates[min(int(t * RATE), len(rates) - 1)])
    to_network = -1j * np.exp(1j * clean.truth[:, 0])
    rest = np.zeros(REST * RATE, int)
    return Run(
        np.arange(len(rest) + len(clean.time)) / RATE,
        np.concatenate([clean.voltage[rest], clean.voltage + voltage * to_network]),
        np.concatenate([clean.current[rest], clean.current + current * to_network]),
        np.concatenate([clean.truth[rest], clean.truth]),
    )


def attack(gain, power, state, ramps=RAMPS, signs=(1, -1), bus=lambda t: 1):
    """The worst that the disturbances do to one state, for a machine that delivers P + jQ at 1 pu."""
    plant, outcomes = Plant(gain.machine, power), []
    voltage, current, rates = worst_disturbances(gain, power, state)
    time_left = np.arange(len(rates), 0, -1)[:, None] / RATE
    for lengths in ramps:
        for sign in signs:
            run = pushed(plant, sign * voltage, sign * current, sign * rates * (time_left <= lengths), bus)
            estimates = Observer(gain).run(*run.frames)
            used, status = abs(run.errors(estimates)) / bounds(estimates), estimates["status"]
            share = used[status == "ok", state].max(initial=0)
            outcomes.append(Outcome(share, np.nanmax(used), frozenset(status[REST * RATE :])))
    best = max(outcomes, key=lambda outcome: (outcome.statuses == {"ok"}, outcome.share))
    return Outcome(best.share, max(outcome.largest for outcome in outcomes), best.statuses)


def attack_each(gain, power, **options):
    return [attack(gain, power, state, **options) for state in range(len(STATES))]
