"""The compiled pass over every row. It keeps each machine's recent phasors, and sums up how they swing."""

import numpy as np

from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.compiler.instructions import prefetch
from rotorwatch.kernel.fetching import AHEAD, slot_ahead
from rotorwatch.status import Status

# Frames are averaged into samples of at least this many seconds: 12.5 to 20 a second at the usual rates.
_SAMPLE_SECONDS = 0.045
# The samples that are kept, which span at least 46 s.
KEPT = 1024
# The sums run over blocks of this many seconds, and this many are kept. Unlike a running mean, they forget
# a fault as soon as it has left them.
_BLOCK_SECONDS, BLOCKS = 2.5, 5
# Seconds. The time constant of each of the two filters that take out the drift, and pass 0.1 Hz and up.
_DRIFT_SECONDS = 2.0
# Seconds. After a longer gap the filters start afresh, and after a longer step back everything does.
_LONGEST_STEP = 1.0
# A machine's usual swing follows a smaller one by this share in each block, and a larger one by at most this
# factor, so that an oscillation takes many minutes to become usual. It starts from the first full blocks.
_USUAL_FALL, _USUAL_RISE = 0.05, 1.02

# A block's columns, each a mean per unit: the squared swing of P and Q, the energy that is sent out, the
# product of the swings of Q and V, which is positive where an exciter moves the voltage, and the standard
# deviation that white noise gives the first.
_COLUMNS = 4
SWING, ENERGY, PUSH, SCATTER = range(_COLUMNS)

# A sample has the seconds since the one before, and the real and imaginary parts of V and I. Each part is a
# whole number of `QUANTUM` in 24 bits, split into its high 16 and its low 8.
SAMPLE = np.dtype([("step", "f4"), ("high", "i2", 4), ("low", "u1", 4)])
# Per unit. The quantum of 2e-6 is far below any PMU's noise, and the range of ±16 is past a fault's current.
QUANTUM, _MOST_QUANTA = 2.0**-19, 2.0**23 - 1
# What every frame touches fills one cache line, and is kept apart from the rest.
GATHERING = np.dtype(
    [("voltage", "c16"), ("current", "c16"), *((name, "f8") for name in ("time", "frames", "last", "closed"))]
)
TRACK = np.dtype(
    [
        ("samples", "i8"),
        ("blocks", "i8"),
        ("time", "f8"),
        ("voltage", "c16"),
        ("power", "c16"),
        # P + jQ and ln V + jθ, after the first filter and after both.
        *((name, "c16") for name in ("power_once", "power_swing", "voltage_once", "voltage_swing")),
        ("power_before", "c16"),
        ("two_apart", "f8"),
        ("seconds", "f8"),
        ("sums", "f8", _COLUMNS),
        ("usual", "f8"),
        ("means", "f8", (BLOCKS, _COLUMNS)),
    ],
    align=True,
)
_GATHERING_BYTES, _WHOLE_TRACK_BYTES = GATHERING.itemsize, TRACK.itemsize
_TRACK_BYTES = _WHOLE_TRACK_BYTES - TRACK["means"].itemsize

_REFUSED, _SPIKE = Status.INVALID.value, Status.SPIKE.value


@cached("analysis/oscillations/live/sums.py")
def add_rows(gatherings: np.ndarray, tracks: np.ndarray, samples: np.ndarray, rows: np.ndarray) -> bool:
    """Take in the rows. Give False, and stop there, at a row whose slot does not exist."""
    # Machines that send in step close their samples in the same frames, and only then need their tracks.
    closing = False
    for k in range(len(rows)):
        row = rows[k]
        if not 0 <= row.slot < len(gatherings):
            return False
        next_up = slot_ahead(rows, k)
        prefetch(gatherings[next_up], 0, _GATHERING_BYTES)
        if closing:
            prefetch(tracks[next_up], 0, _TRACK_BYTES)
        if row.status >= _REFUSED or row.status == _SPIKE:
            continue
        own = gatherings[row.slot]
        step = row.time - own.last
        if not 0 < step <= _LONGEST_STEP:
            if -_LONGEST_STEP <= step <= 0:
                continue
            if step < 0:
                tracks[row.slot].samples = tracks[row.slot].blocks = 0
            own.voltage = own.current = own.time = own.frames = 0
            own.closed = row.time
            own.last = row.time
            continue
        own.last = row.time
        own.voltage += row.voltage
        own.current += row.current
        own.time += row.time
        own.frames += 1
        closing = row.time - own.closed >= _SAMPLE_SECONDS
        if not closing:
            continue

        share = 1 / own.frames
        time, voltage, current = own.time * share, own.voltage * share, own.current * share
        own.voltage = own.current = own.time = own.frames = 0
        own.closed = row.time
        track = tracks[row.slot]
        sample = samples[track.samples & (KEPT - 1), row.slot]
        step, power = time - track.time, voltage * current.conjugate()
        sample.step = step
        for part, value in enumerate((voltage.real, voltage.imag, current.real, current.imag)):
            quanta = int(np.rint(min(max(value * (1 / QUANTUM), -_MOST_QUANTA), _MOST_QUANTA)))
            sample.high[part], sample.low[part] = quanta >> 8, quanta & 0xFF
        middle = voltage + track.voltage
        square = middle.real**2 + middle.imag**2
        if track.samples and step <= _LONGEST_STEP and square > 0:
            kept = 1 - step * (1 / _DRIFT_SECONDS)
            power_once = kept * (track.power_once + power - track.power)
            # This is the change of ln V to third order, without a logarithm.
            voltage_once = kept * (
                track.voltage_once + (voltage - track.voltage) * middle.conjugate() * (2 / square)
            )
            s = kept * (track.power_swing + power_once - track.power_once)
            v = kept * (track.voltage_swing + voltage_once - track.voltage_once)
            before, moved = track.power_swing, v - track.voltage_swing
            # Products of different samples hold none of the PMU's white noise. That of neighbours vanishes
            # at a quarter of the sampling rate, where that of samples two apart is largest.
            track.two_apart += (s.real * track.power_before.real + s.imag * track.power_before.imag) * step
            track.power_before = before
            track.sums[SWING] += (s.real * before.real + s.imag * before.imag) * step
            track.sums[ENERGY] += ((s + before).real * moved.imag + (s + before).imag * moved.real) / 2
            track.sums[PUSH] += before.imag * v.real * step
            track.sums[SCATTER] += (s.real**2 + s.imag**2) * step
            track.seconds += step
            track.power_once, track.voltage_once, track.power_swing, track.voltage_swing = (
                power_once,
                voltage_once,
                s,
                v,
            )
        else:
            track.power_once = track.voltage_once = track.power_swing = track.voltage_swing = 0
        track.time, track.voltage, track.power = time, voltage, power
        track.samples += 1
        if track.seconds < _BLOCK_SECONDS:
            continue

        track.sums[SWING], track.two_apart = max(abs(track.sums[SWING]), abs(track.two_apart)), 0
        white = max(track.sums[SCATTER] - track.sums[SWING], 0.0)
        track.sums[SCATTER] = white * np.sqrt(min(abs(step) / track.seconds, 1.0) / 2)
        for column in range(len(track.sums)):
            track.means[track.blocks % BLOCKS, column] = track.sums[column] / track.seconds
            track.sums[column] = 0
        swing = track.means[track.blocks % BLOCKS, SWING]
        if track.blocks < BLOCKS:
            track.usual = swing if track.blocks == 0 else min(swing, track.usual)
        else:
            track.usual = min(track.usual + _USUAL_FALL * (swing - track.usual), _USUAL_RISE * track.usual)
        track.seconds = 0
        track.blocks += 1
    return True


@cached("analysis/oscillations/live/sums.py")
def medians(tracks: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """The median over the blocks, indexed [column, place in `slots`]. NumPy's would hold up the streams."""
    found = np.empty((_COLUMNS, len(slots)))
    for place, slot in enumerate(slots):
        prefetch(tracks[slots[min(place + AHEAD, len(slots) - 1)]], _TRACK_BYTES, _WHOLE_TRACK_BYTES)
        track = tracks[slot]
        for column in range(_COLUMNS):
            # It is the least value that more than half of them do not exceed.
            least = np.inf
            for block in range(BLOCKS):
                value, up_to = track.means[block, column], 0
                for other in range(BLOCKS):
                    up_to += track.means[other, column] <= value
                least = min(least, value if up_to > BLOCKS // 2 else np.inf)
            found[column, place] = least
    return found
