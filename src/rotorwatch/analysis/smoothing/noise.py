"""Measuring a signal's noise from the signal alone, so that no error of the model can be taken for it."""

import numpy as np

from rotorwatch.machine.model import Array

# A difference of this order leaves nothing of a swing, and a known share of the noise.
_ORDER = 6

# Noise is measured in runs of about this many frames, which gives its size to about 7%.
_RUN = 400

# The median size of a normal variable, in standard deviations.
_MEDIAN_SIZE = 0.6745

# Per unit. No PMU is quieter than this, and no model is truer.
_LEAST_NOISE = 2e-5

# Seconds. A PMU's filter takes out the quickest noise, so what is left is also measured in means this long.
_POOLED = 0.05

# A measure from those few means may be this many times too large by chance.
_BY_CHANCE = 1.2

# No filter hides more than this factor, so any more is the machine's own movement.
_MOST_FILTERED = 5.0

# The fewest means from which noise is measured.
_LEAST_MEANS = 40


def slow_noise_of(time: Array, *signals: Array) -> Array:
    """Like `noise_of`, but for filtered noise it gives the white noise that would blur a mean as much."""
    white, each = noise_of(time, *signals), max(round(_POOLED / float(np.median(np.diff(time)))), 1)
    means = len(time) // each
    if each == 1 or means < _LEAST_MEANS:
        return white
    middles, *pooled = (part[: means * each].reshape(means, each).mean(axis=1) for part in (time, *signals))
    slow = np.sqrt(each) * np.array([np.interp(time, middles, size) for size in noise_of(middles, *pooled)])
    return np.asarray(np.clip(slow / _BY_CHANCE, white, _MOST_FILTERED * white))


def noise_of(time: Array, *signals: Array) -> Array:
    """The standard deviation of each signal's white noise, indexed [signal, frame]. Steps may be uneven."""
    count = len(time) - _ORDER
    stamps = [time[k : k + count] for k in range(_ORDER + 1)]
    weights = np.array([1 / np.prod([t - u for u in stamps if u is not t], axis=0) for t in stamps])
    weights /= np.linalg.norm(weights, axis=0)
    values = np.array(signals)
    rough = abs(sum(weight * values[:, k : k + count] for k, weight in enumerate(weights)))
    runs = np.array_split(np.arange(count), max(round(count / _RUN), 1))
    sizes = np.array([np.median(rough[:, run], axis=1) for run in runs]).T / _MEDIAN_SIZE
    middles = [time[run].mean() for run in runs]
    return np.array([np.interp(time, middles, np.maximum(size, _LEAST_NOISE)) for size in sizes])
