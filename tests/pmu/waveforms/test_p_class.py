"""The filter against the P-class limits of IEEE C37.118.1, with each true phasor in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch.pmu.waveforms.p_class import PClassFilter

SHIFTS = np.exp(-2j * np.pi / 3 * np.arange(3))[:, None]


class Bench:
    """One nominal frequency, sample rate and number of phases."""

    def __init__(self, nominal, rate, phases):
        self.nominal, self.rate, self.shifts = nominal, rate, SHIFTS[:phases]

    def run(self, phasor, seconds=0.5, harmonic=None):
        time = np.arange(seconds * self.rate) / self.rate
        carrier = self.shifts * np.exp(1j * math.tau * self.nominal * time)
        waves = math.sqrt(2) * (phasor(time) * carrier + (0.01 * carrier**harmonic if harmonic else 0)).real
        p_class = PClassFilter(self.nominal, len(waves), np.zeros(len(waves)))
        (reports,) = p_class.feed(time, waves, np.zeros(len(time), np.uint16))
        return reports.time, (reports.phasors / self.shifts).mean(axis=0), reports.frequency - self.nominal

    def errors(self, phasor, seconds=0.5, harmonic=None):
        """The largest total vector error, and the largest frequency error in Hz."""
        time, found, deviation = self.run(phasor, seconds, harmonic)
        true = np.angle(phasor(time + 1e-5) / phasor(time - 1e-5)) / 2e-5 / math.tau
        return max(abs(found / phasor(time) - 1)), max(abs(deviation - true))


@pytest.fixture(
    params=[(60, 960, 3), (60, 1600, 3), (60, 1000, 1), (50, 4000, 3), (50, 1920, 1), (60, 240, 3)], ids=str
)
def bench(request):
    return Bench(*request.param)


@pytest.mark.parametrize("deviation", [-2, -0.7, 0, 0.1, 2])
def test_steady_state(bench, deviation):
    tve, fe = bench.errors(lambda t: 0.8 * np.exp(1j * (math.tau * deviation * t + 1)))
    # The limit is 1%. Without the correction of the magnitude, 2 Hz would cost 0.37% or more.
    assert tve < 0.001 and fe < 0.005


def test_harmonics(bench):
    # Above half the sample rate it is the recorder's own filter that must reject them.
    for order in range(2, min(51, math.ceil(bench.rate / bench.nominal / 2) + 1)):
        tve, fe = bench.errors(lambda t: np.exp(0.3j + 0 * t), 0.2, order)
        assert tve < 0.01 and fe < 0.005


@pytest.mark.parametrize("hertz", [0.5, 2])
@pytest.mark.parametrize(("kx", "ka"), [(0.1, 0), (0, 0.1)])
def test_modulation(bench, hertz, kx, ka):
    def phasor(t):
        return (1 + kx * np.cos(math.tau * hertz * t)) * np.exp(
            1j * ka * np.cos(math.tau * hertz * t - math.pi)
        )

    tve, fe = bench.errors(phasor, 2)
    assert tve < 0.03 and fe < 0.06


@pytest.mark.parametrize("slope", [-1, 1])
def test_ramp(bench, slope):
    tve, fe = bench.errors(lambda t: np.exp(1j * math.pi * slope * (t - 2) ** 2), 4)
    assert tve < 0.01 and fe < 0.01


@pytest.mark.parametrize("after", [1.1, 0.9, np.exp(1j * math.pi / 18), np.exp(-1j * math.pi / 18)])
def test_step(bench, after):
    # The step is moved within a cycle, as the standard prescribes, to see the response between frames.
    parts = []
    for moment in 0.2 + np.arange(20) / 20 / bench.nominal:
        time, *rest = bench.run(lambda t, moment=moment: np.where(t > moment, after, 1), 0.4)
        parts.append(((time - moment) * bench.nominal, *rest))
    cycles, found, deviation = map(np.concatenate, zip(*parts, strict=True))
    progress = np.angle(found) / np.angle(after) if np.angle(after) else (abs(found) - 1) / (after - 1)
    assert np.ptp(cycles[abs(found / np.where(cycles > 0, after, 1) - 1) > 0.01]) < 2
    assert np.ptp([0, *cycles[abs(deviation) > 0.005]]) < 4.5
    assert progress.min() > -0.05 and progress.max() < 1.05
    assert abs(cycles[np.argmin(abs(progress - 0.5))]) < 0.25


def test_it_is_the_standards_filter_when_a_cycle_holds_whole_samples():
    time = np.arange(960) / 960
    wave = np.cos(math.tau * 61 * time) + 0.05 * np.random.default_rng(1).normal(size=960)
    (reports,) = PClassFilter(60, 1, np.zeros(1)).feed(time, wave[None], np.zeros(960, np.uint16))
    weights = 1 - abs(np.arange(-15, 16)) / 16
    turned = math.sqrt(2) * np.convolve(wave * np.exp(-120j * np.pi * time), weights / weights.sum(), "same")
    gain = np.sin(np.pi * (60 + 1.625 * (reports.frequency - 60)) / 120)
    assert reports.phasors[0] == pytest.approx(
        turned[np.round(reports.time * 960).astype(int)] / gain, abs=1e-9
    )


@given(st.integers(0, 99), st.integers(1, 300))
def test_uneven_samples_in_any_blocks_give_the_same_frames_from_a_short_memory(seed, size):
    time = 1.7e9 + np.cumsum(np.random.default_rng(seed).uniform(0.02, 0.29, 300)) / 50
    wave, stat = np.cos(math.tau * 50 * (time[None] - 1.7e9) + 1), np.zeros(300, np.uint16)
    stat[150] = 0x2000
    p_class, found = PClassFilter(50, 1, np.zeros(1)), []
    for k in range(0, 300, size):
        found += p_class.feed(time[k : k + size], wave[:, k : k + size], stat[k : k + size])
        assert np.ptp(p_class._rest[0]) < 3
    times, phasors, flags = (
        np.hstack([getattr(r, name) for r in found]) for name in ("time", "phasors", "stat")
    )
    cycles = (time - 1.7e9) * 50
    numbers = np.arange(np.ceil(cycles[0] + 1.25), cycles[-1] - 1.25)
    assert (times - 1.7e9) * 50 == pytest.approx(numbers, abs=1e-4)
    assert phasors[0] == pytest.approx(np.exp(1j) / math.sqrt(2), abs=1e-9)
    assert (flags != 0).tolist() == (abs(numbers - cycles[150]) < 1.25).tolist()
