"""Finding a unit whose angles have the wrong sign, from the one thing that all units share: the frequency."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from rotorwatch.analysis.oscillations.records import Unit
from rotorwatch.analysis.oscillations.signals import ANGLE, simultaneous

# Fewer units cannot outvote a wrong one.
_LEAST_UNITS = 3
# Angles are compared at this many points over the time that the units share, as means over these seconds.
_POINTS, _MEAN_SECONDS = 200, 5.0
# Rad. The mean angle between two buses of one grid seldom moves as far.
_LEAST_PARTING = 0.5
# Mirrored, a wrong unit's angle parts from the others' by less than this share of what it did.
_MIRRORED = 0.2


def reversed_angles(units: Sequence[Unit]) -> set[str]:
    """The units whose voltage turns backwards while the others' turn forwards. This needs a drifting grid."""
    found = set()
    for group in simultaneous(units):
        start, end = np.median([(part.start, part.end) for part in group], axis=0)
        parts = [part for part in group if part.start < start + 1 and part.end > end - 1]
        if len(parts) < _LEAST_UNITS:
            continue
        time = np.linspace(start + _MEAN_SECONDS / 2, end - _MEAN_SECONDS / 2, _POINTS)
        angles = np.empty((len(parts), _POINTS))
        for angle, part in zip(angles, parts, strict=True):
            mean = uniform_filter1d(part.values[ANGLE], round(_MEAN_SECONDS * part.rate) + 1)
            angle[:] = np.interp(time, part.times(slice(0, len(mean))), mean)
        angles -= angles[:, :1].copy()
        usual = np.median(angles, axis=0)
        apart, mirrored = np.ptp(angles - usual, axis=1), np.ptp(angles + usual, axis=1)
        wrong = (apart > _LEAST_PARTING) & (mirrored < _MIRRORED * apart)
        found |= {part.machine.name for part, is_wrong in zip(parts, wrong, strict=True) if is_wrong}
    return found
