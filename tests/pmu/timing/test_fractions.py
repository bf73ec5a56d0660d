"""Stamps whose fractions of a second are wrong are named, and repaired."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError, Machine
from rotorwatch.pmu import Declared, read_recording
from rotorwatch.pmu.timing.fractions import fraction_fault
from support import shared

SOC = 1_711_377_000
# Frame k of a second at some rate, as its stamp is spelled, with a word of the cause.
FAULTS = {
    "240 ms": (lambda s, k, rate: f"{s + 0.24 * k / rate:.4f}", "crowded"),
    "900 ms": (lambda s, k, rate: f"{s + 0.9 * k / rate:.4f}", "crowded"),
    "large time base": (lambda s, k, rate: f"{s + k / rate * 1e6 / 2**24:.6f}", "time base"),
    "small time base": (lambda s, k, rate: f"{s + k / rate * 2**24 / 1e6:.6f}", "too small a time base"),
    "padded count": (lambda s, k, rate: f"{s}.{k:03}", "frame count"),
    "bare count": (lambda s, k, rate: f"{s}.{k}", "leading zeros"),
    "bare milliseconds": (lambda s, k, rate: f"{s}.{round(1000 * k / rate)}", "leading zeros"),
    "whole seconds": (lambda s, k, rate: f"{s}", "whole seconds"),
}


def lines_of(fault, rate, numbers, origin=SOC):
    stamps = (FAULTS[fault][0](origin + n // rate, n % rate, rate) for n in numbers)
    return ["time,v_kv,v_deg,i_amp,i_deg", *(f"{stamp},20.0,30.0,20000.0,18.0" for stamp in stamps)]


@given(
    fault=st.sampled_from(list(FAULTS)),
    rate=st.sampled_from([25, 30, 50, 60, 120]),
    start=st.integers(0, 119),
    seconds=st.floats(3.5, 8),
    origin=st.sampled_from([0, SOC]),
)
def test_the_offered_repair_gives_the_true_stamps(sheet, fault, rate, start, seconds, origin):
    numbers = start + np.arange(int(seconds * rate))
    lines = lines_of(fault, rate, numbers, origin)
    with pytest.raises(InputError, match=f"{FAULTS[fault][1]}.*--restamp {rate},"):
        sheet.open(lines).read()
    time = sheet.open(lines, restamp=rate).read().time
    np.testing.assert_allclose(time, origin + numbers / rate, rtol=0, atol=1e-6)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("loss", [0.003, 0.08])
def test_lost_frames_never_shift_the_others(sheet, fault, loss):
    numbers = np.arange(60 * 150)
    numbers = numbers[(np.random.default_rng(1).random(len(numbers)) > loss) | (abs(numbers - 4500) > 4400)]
    lines = lines_of(fault, 60, numbers)
    with pytest.raises(InputError, match="--restamp 60,"):
        sheet.open(lines).read()
    recording = sheet.open(lines, restamp=60)
    if fault == "whole seconds" and loss > 0.01:
        with pytest.raises(InputError, match="do not fit"):
            recording.read()
        return
    time = recording.read().time
    placed = np.isfinite(time)
    np.testing.assert_allclose(time[placed], SOC + numbers[placed] / 60, rtol=0, atol=1e-6)
    assert placed.mean() > (0.7 if fault == "whole seconds" else 0.99)
    assert recording.unreadable == (~placed).sum()


def test_dates_are_repaired_in_pieces_too(sheet, any_piece_size):
    rows = [f"2024-03-25 14:30:{n // 10:02}.{n % 10:03},20.0,30.0,20000.0,18.0" for n in range(7, 45)]
    time = sheet.open(["time,v_kv,v_deg,i_amp,i_deg", *rows], restamp=10).read().time
    np.testing.assert_allclose(time, SOC + np.arange(7, 45) / 10, rtol=0, atol=1e-6)


def test_crowding_that_begins_late_is_found(sheet):
    sound = [f"{SOC + n / 60:.4f},20.0,30.0,20000.0,18.0" for n in range(3000)]
    header, *crowded = lines_of("240 ms", 60, range(3000, 3500))
    with pytest.raises(InputError, match="first 240 ms"):
        sheet.open([header, *sound, *crowded]).read()


@pytest.mark.parametrize("wrong", [30, 50, 120])
def test_a_wrong_rate_is_refused(sheet, wrong):
    with pytest.raises(InputError, match="usually has 60 frames"):
        sheet.open(lines_of("240 ms", 60, range(300)), restamp=wrong).read()


@given(
    rate=st.sampled_from([1, 10, 12, 25, 30, 50, 60, 120, 200, 240, 1000]),
    count=st.integers(2, 2000),
    start=st.integers(0, 999),
    loss=st.sampled_from([0, 0.05, 0.3]),
    copies=st.integers(1, 2),
    seed=st.integers(0, 99),
)
def test_sound_stamps_are_never_blamed(rate, count, start, loss, copies, seed):
    random = np.random.default_rng(seed)
    time = SOC + np.round((start + np.arange(count)) / rate, 3)
    kept = random.random(count) > loss
    gap = random.integers(count)
    kept[gap : gap + random.integers(rate)] = False
    assert fraction_fault(np.repeat(time[kept], copies)) is None


def test_the_reported_file():
    path, machine = shared("faults/bunched.csv"), Machine.load(shared("faults/G1.machine.json"))
    with pytest.raises(InputError, match=r"first 240 ms of each second.*--restamp 60"):
        read_recording(path, machine)
    time = read_recording(path, machine, Declared(restamp=60)).read().time
    np.testing.assert_allclose(time, np.arange(300) / 60, atol=1e-12)
