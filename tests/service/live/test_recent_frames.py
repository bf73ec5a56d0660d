import numpy as np

from rotorwatch.row import ROW
from rotorwatch.service.live.recent_frames import RecentFrames
from rotorwatch.status import Status

START = 1.7e9


def rows_of(count, slot=1):
    rows = np.zeros(count, ROW)
    rows["slot"], rows["time"] = slot, START + np.arange(count) / 60
    rows["voltage"], rows["current"] = 1 + 1j * np.arange(count), np.arange(count)
    return rows


def test_the_ring_holds_the_last_usable_frames_in_order():
    recent, rows = RecentFrames(2, 50), rows_of(130)
    rows["stat"][100], rows["status"][110], rows["voltage"][120] = 0x8000, Status.REPEATED, np.nan
    for first in range(0, 130, 7):
        recent.take(rows[first : first + 7])
    expected, (time, voltage, current) = np.delete(rows, [100, 110, 120])[-50:], recent.packed(1).unpack()
    np.testing.assert_allclose(time, expected["time"], rtol=0, atol=1e-6)
    assert (voltage == expected["voltage"]).all() and (current == expected["current"]).all()
    assert recent.packed(1).is_cut and recent.packed(0).data == b""
    recent.forget(1)
    assert recent.packed(1).data == b""


def test_means_over_a_period_hold_a_minute_in_13_kb():
    recent = RecentFrames(2, 640, period=0.1)
    recent.take(rows_of(4201))
    time, _, current = recent.packed(1).unpack()
    assert len(recent.packed(1).data) == 12_800
    np.testing.assert_array_equal(current, 6 * np.arange(60, 700) + 2.5)
    np.testing.assert_allclose(time, START + current.real / 60, rtol=0, atol=1e-5)
