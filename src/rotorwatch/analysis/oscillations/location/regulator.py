"""What a unit's voltage regulator and stabiliser would have done, learnt before an oscillation."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq

from rotorwatch.analysis.oscillations.envelope import without_drift
from rotorwatch.analysis.oscillations.location.motion import Motion
from rotorwatch.analysis.oscillations.location.response import FIELD, SPEED, VOLTAGE, response
from rotorwatch.analysis.oscillations.signals import LOG_V

# Seconds that are learnt from, and that are left out just before the start, since forcing may fade in.
_LEARNT_SECONDS, _GUARD_SECONDS = 120.0, 4.0
# A window spans this many cycles and at least this many seconds, and this many start in its length.
_CYCLES, _SECONDS, _HOPS = 4.0, 6.0, 4
# The frequencies within this ratio of the oscillation's are used.
_BAND = 1.8
# A window with this many times the median power holds a fault or a glitch, and no linear response.
_DISTURBED = 10.0
# The voltage's ambient swings must have this many times the power of the PMU's noise. Noise alone looks
# like a regulator, since the field voltage is computed from the same noisy voltage. So must they exceed
# this many per unit, below which a simulation without noise shows only its rounding.
_ABOVE_NOISE, _LEAST_VOLTAGE = 30.0, 1e-6
# Independent values that must be left over after the fit.
_LEAST_FREEDOM = 4.0


@dataclass(frozen=True)
class Unexplained:
    """The part of the field voltage's swing that the regulator does not explain, and the standard deviation
    that an innocent unit's would have. Both are shares of the whole swing."""

    share: float
    deviation: float


def unexplained_field(motion: Motion, start: float) -> Unexplained | None:
    """Fit Efd = a(f)·V + b(f)·ω before `start`, and apply it to the oscillation. None if that fails."""
    unit = motion.unit
    steps = unit.steps(start - _GUARD_SECONDS - _LEARNT_SECONDS, start - _GUARD_SECONDS)
    length = round(max(_CYCLES / motion.hz, _SECONDS) * unit.rate)
    if steps.stop - steps.start < length:
        return None
    hop = length // _HOPS
    whole = sliding_window_view(unit.present[steps], length)[::hop].all(axis=1)
    windows = sliding_window_view(without_drift(unit.values[:, steps], length), length, axis=1)[:, ::hop][
        :, whole
    ]
    if not whole.any():
        return None
    spectra, hz = rfft(windows * np.hanning(length)) * 4 / length, rfftfreq(length, 1 / unit.rate)
    band = (hz > motion.hz / _BAND) & (hz < min(motion.hz * _BAND, unit.highest_hz))
    power = np.mean(abs(spectra[LOG_V][:, band]) ** 2, axis=1)
    noise = np.median(abs(spectra[LOG_V][:, len(hz) // 2 :]) ** 2) / np.log(2)
    if np.median(power) < max(_ABOVE_NOISE * noise, _LEAST_VOLTAGE**2):
        return None

    calm = spectra[:, power < _DISTURBED * np.median(power)][:, :, band]
    inner = np.einsum("frs,swf->rwf", response(unit.machine, motion.mean, 2j * np.pi * hz[band]), calm)
    # Each frequency gets the same say, and a and b may slope with it.
    inner /= np.sqrt(np.mean(abs(inner[FIELD]) ** 2, axis=0))
    slope = np.log(hz[band] / motion.hz)
    inputs = (
        np.array([inner[row] * slope**order for order in (0, 1) for row in (VOLTAGE, SPEED)]).reshape(4, -1).T
    )
    # Hann windows this close together, and their neighbouring bins, repeat one another about this often.
    repeats = _HOPS * 0.75
    freedom = len(inputs) / repeats - inputs.shape[1]
    if freedom < _LEAST_FREEDOM:
        return None
    inverse = np.linalg.pinv(inputs)
    gains = inverse @ inner[FIELD].ravel()
    variance = np.sum(abs(inner[FIELD].ravel() - inputs @ gains) ** 2) / freedom
    now, field = motion.inner[[VOLTAGE, SPEED]], motion.inner[FIELD]
    deviation = np.sqrt(variance) * np.linalg.norm(now @ inverse[:2])
    return Unexplained(float(abs(1 - now @ gains[:2] / field)), float(deviation / abs(field)))
