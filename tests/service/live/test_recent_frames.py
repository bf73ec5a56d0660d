import numpy as np

from rotorwatch.row import ROW
from rotorwatch.service.set_up.rules import FRAMES
from rotorwatch.service.set_up.screen import Screen
from rotorwatch.status import Status

START = 1.7e9


def rows_of(count, slot=1):
    rows = np.zeros(count, ROW)
    rows["slot"], rows["time"] = slot, START + np.arange(count) / 60
    rows["voltage"], rows["current"] = 1 + 1j * np.arange(count), np.arange(count)
    return rows


def test_the_ring_holds_the_last_usable_frames_in_order():
    screen, rows = Screen(2), rows_of(FRAMES + 80)
    rows["stat"][100], rows["status"][110], rows["voltage"][120] = 0x8000, Status.REPEATED, np.nan
    for first in range(0, len(rows), 7):
        screen.take(rows[first : first + 7])
    recent, expected = screen.frames, np.delete(rows, [100, 110, 120])[-FRAMES:]
    time, voltage, current = recent.packed(1).unpack()
    np.testing.assert_allclose(time, expected["time"], rtol=0, atol=1e-6)
    assert (voltage == expected["voltage"]).all() and (current == expected["current"]).all()
    assert recent.packed(1).is_cut and recent.packed(0).data == b""
    recent.forget(1)
    assert recent.packed(1).data == b""
