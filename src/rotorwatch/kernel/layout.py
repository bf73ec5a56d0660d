"""The records that the kernel works on: one `PLANT` and one `TRACK` for each machine."""

import numpy as np

from rotorwatch.gain.certificate import MAX_CELLS, MAX_REGIONS
from rotorwatch.gain.schedule import LEVELS, MAX_POINTS, MAX_STAGES
from rotorwatch.machine.model import STATES

# Models with fewer states are padded with zeros, so that every loop has a fixed length. Those of up to
# `PLAIN` states, without controllers and in the rotor's frame, take a quicker path.
N, PLAIN = 12, 8
REPORTED = len(STATES)

# A quantity that fades is set to zero below this, since subnormal numbers are slow to compute with.
FADED = 1e-6

# A gain usually has this many regions or fewer.
_USUAL_REGIONS = 12

# Where a region lies. `slope` is E_d/E_q, the tangent of the flux angle.
BOX = np.dtype([(name, "f8", 2) for name in ("slope", "z_q", "flux", "z_d")])

REGION = np.dtype(
    [
        ("alpha", "f8"),
        ("settled_level", "f8"),  # the V at which the bound on δ equals the angle error allowed for
        ("start_level", "f8"),
        ("residual_gain", "f8", 2),  # the largest residual that V = 1 can cause
        ("bounds", "f8", REPORTED),
    ],
    align=True,
)

# The flux, its angle, z_d and z_q.
COORDINATES = 4

# A small part of a region, with tighter bounds: N + K·|ε| + Q·ε², as `PeakGains` has them.
CELL = np.dtype(
    [
        ("middle", "f8", COORDINATES),
        ("half_width", "f8", COORDINATES),
        ("owner", "i8"),  # the region
        ("decay", "f8"),
        ("delta_bound", "f8"),
        ("transient", "f4", REPORTED),
        ("parts", "f4", (1 + COORDINATES, 2, REPORTED)),
        ("quadratic", "f4", REPORTED),
    ],
    align=True,
)

# Where a region's cells are in the table, and the level at or below which they may be entered.
CELL_GROUP = np.dtype([("first", "i4"), ("end", "i4"), ("entry_level", "f8")], align=True)

# What the tenth-order model's controllers add to its matrices.
CONTROLS = np.dtype(
    [
        ("stator", "c16"),  # E less the terminal voltage, for each unit of current
        ("by_voltage", "f8", N),
        ("by_demand", "f8", N),
        *((name, "f8") for name in ("ka", "te", "vr_max", "e1", "s1", "growth", "droop", "t_min", "t_max")),
        ("saturation_allowed", "f8"),  # the most of the exciter's saturation that the certificate covers
    ],
    align=True,
)

# Where each of a schedule's points and levels, but the first, takes over from the one before.
SCHEDULE = np.dtype(
    [
        ("angles", "f8", MAX_POINTS - 1),
        *((name, "f8", LEVELS - 1) for name in ("torque_walks", "field_walks")),  # squared, over the noise
        *((name, "f8", LEVELS - 1) for name in ("torque_steps", "field_steps")),  # the longest that it bears
    ]
)

# One gain of the schedule, and each state's variance for a unit of noise, of torque walk and of field walk.
ENTRY = np.dtype([("gain", "f4", (2, N)), ("variances", "f4", (3, PLAIN))])

# The start-up's gains follow those of the table.
FIRST_STAGE = MAX_POINTS * LEVELS * LEVELS

# Sensitivities are kept for groups of this many parameters. No model has more groups or terms than these.
LANES, _MAX_GROUPS, _MAX_TERMS = 16, 2, 64

# Seconds from one update of the sensitivities to the next. It is a tenth of the quickest swing's period.
TICK = 1 / 30

SENSITIVITY = np.dtype(
    [
        ("groups", "i8"),  # zero if all is exact
        ("size", "i8"),
        ("term_counts", "i8", _MAX_GROUPS),
        ("sources", "u1", (N, 2)),  # for each state, the range of the states that reach it within a tick
        ("flow", "f4", (N, N)),  # (1 − TICK·A)⁻¹
        ("G", "f4", (N, 4)),
        ("gain", "f4", (2, N)),  # the certified observer's
        ("places", "u1", (_MAX_GROUPS, _MAX_TERMS, 2)),  # each term's row and signal
        ("terms", "f4", (_MAX_GROUPS, _MAX_TERMS, LANES)),
        ("rest", "f4", (N, N + 2)),  # from what drives each rate and residual to the state that cancels it
    ],
    align=True,
)

# What a gain file fixes. Matrices are stored by columns. What every frame needs comes first.
PLANT = np.dtype(
    [
        ("drive", "f8", (7, N)),
        ("C", "f8", (2, PLAIN)),
        ("F", "f8", (2, 2)),
        ("paper", "?"),
        ("controlled", "?"),
        ("typical", "?"),
        ("adaptive", "?"),
        ("tolerant", "?"),  # the bounds and the test of the residual allow for the tolerances
        ("speed_voltage", "f8"),  # E over the flux rises by this for each rad/s of speed
        ("by_current", "f8", (2, N)),
        ("edge_gain", "f8", (2, N)),  # the change of state by an error of current that leaves a unit residual
        ("current_response", "f8"),  # how fast E gives way to a unit of current
        ("current_per_flux", "f8"),
        ("phasor_noise_share", "f8"),  # the variance of a phasor's noise, over that of the residual
        ("usual_noise", "f8"),  # the variance of the residual's noise, as the limits imply it
        ("smear", "f8", REPORTED),  # each state's variance for a unit error of the current's integral
        ("schedule", SCHEDULE),
        ("z", "c16"),
        ("saturation", "f8", 3),  # the fields of `Saturation`
        ("field_saturation", "f8", 3),
        ("omega0", "f8"),
        ("fastest_pole", "f8"),
        ("region_reactance", "f8"),
        ("current_noise", "f8"),
        ("residual_noise", "f8"),
        ("flux_response", "f8"),  # how fast E gives way to a step of current, as a share of z·ΔI a second
        ("reactance_doubt", "f8"),  # how far, as a share, the real machine's z may be from the model's
        ("unrest_bounds", "f8", REPORTED),
        ("region_count", "i8"),  # zero for an uncertified gain
        ("cell_count", "i8"),
        ("flow", "f8", (N, N)),
        ("boxes", BOX, MAX_REGIONS),
        ("regions", REGION, MAX_REGIONS),
        ("handover", "f4", (MAX_REGIONS, MAX_REGIONS)),  # V[to] ≤ handover[to, from]·V[from]
        ("cell_groups", CELL_GROUP, MAX_REGIONS),
        ("cells", CELL, MAX_CELLS),
        ("rest", "f8", (9, N)),  # the columns of `Model.rest`, and one of constants
        ("x_sync", "f8"),
        ("kappa", "f8"),
        ("fastest_model_pole", "f8"),
        ("network_gain", "f8", (2, N)),  # the paper's L, which takes the place of that in `flow` and `drive`
        ("controls", CONTROLS),
        ("sensitivity", SENSITIVITY),
        ("entries", ENTRY, FIRST_STAGE + MAX_STAGES),
        ("stage_ends", "f8", MAX_STAGES),  # seconds after a given start, and zero without a start-up
        ("start_step", "f8"),  # the time between frames that the start-up is for
        ("start_noise", "f8"),  # the variance of the residual's noise that a given start expects
    ],
    align=True,
)

# The stream's noise and activity. All that is not a mean of a signal is a square.
ACTIVITY = np.dtype(
    [
        ("frames", "i8"),  # since the start, as is `age`
        ("age", "f8"),
        ("start_up", "f8"),  # the age until which the start-up's gains apply
        ("residual", "c16"),  # the last one
        ("noise", "f8"),  # on each part of the residual
        ("bend", "f8"),  # the current's usual one
        ("edge", "f8"),  # what the last bend had beyond that
        *((name, "f8") for name in ("angle_drift", "flux_drift", "angle_excess", "flux_excess")),
        *((name, "f8") for name in ("quick_voltage", "slow_voltage", "voltage", "slow_speed", "speed")),
    ]
)

# What the tolerances may have done, as of the last tick.
TOLERANCE = np.dtype(
    [
        ("due", "f8"),  # the time that the sensitivities are behind
        ("lively", "f8"),  # for how much longer they are followed closely
        ("current", "c16"),  # where the machine was when it last stirred
        ("flux", "f8"),
        ("variances", "f8", REPORTED + 1),  # of the reported states and the load angle
        ("worst", "f8", REPORTED),  # the certified observer's errors, with every tolerance at its worst end
        ("misfit", "f8", 2),  # the variances of its residual
    ]
)

# What the frames so far have left. Angles are kept relative to E, so they stay small however far E turns.
TRACK = np.dtype(
    [
        ("x", "f8", N),  # with the flux angle, δ̂ − ∠E, in the place of δ̂
        ("offset", "f8", N),  # the adaptive observer's state, less `x`
        ("shown", "f8", REPORTED),  # the reported state, less `x`
        ("margins", "f8", REPORTED + 1),
        ("activity", ACTIVITY),
        ("tolerance", TOLERANCE),
        ("entry", "i8"),  # of the schedule
        ("rotor_current", "c16"),  # as the adaptive observer's rotor sees it
        ("current_change", "f8"),  # the square of its change in the last step
        ("smear", "f8"),
        ("start_share", "f8"),  # of a start's variance
        ("start_fading", "f8"),  # in 1/s
        ("speed", "f8"),  # E over the flux
        ("started", "?"),
        ("suspect", "?"),  # the residual has been too large since the estimate last settled
        ("leapt", "?"),  # the last frame's stamp leapt ahead, and may yet prove wild
        ("jumped", "?"),  # the last frame's phasors jumped, and may yet prove a spike
        ("time", "f8"),
        ("work", "i8"),  # what the last frame cost, in RK4 steps
        ("interval", "f8"),  # the usual time between frames
        ("e_angle", "f8"),
        ("turns", "f8"),
        ("flux", "f8"),
        ("current", "c16"),  # relative to E
        ("saturation", "f8"),
        ("rotation", "c16"),  # R(δ̂) for phasors that are relative to E
        ("residual", "c16"),  # relative to E
        ("last_step", "f8"),
        ("e_slope", "c16"),  # rates of change over the last step
        ("i_slope", "c16"),
        ("usual_bend", "f8"),
        ("usual_change", "f8"),  # of E from frame to frame
        ("aftermath", "f8"),  # how much more E may change, after a real event
        ("jump", "f8"),  # the size of the last frame's change
        ("spikes", "i8"),  # in a row
        ("agreeing", "i8"),  # how many of them show the same change
        ("spike_change", "c16"),
        ("last_phasors", "c16", 2),
        ("lively", "i4", 2),
        ("repeats", "i8", 2),
        ("misfit", "f8"),  # the running mean of the squared residual, over the squared noise limit
        ("lost_for", "f8"),
        ("stray_time", "f8"),  # the last of a run of frames that lie behind the clock
        ("stray_count", "i8"),
        ("stray_span", "f8"),
        ("doubt", "f8"),  # how far the level exceeds that of a start, after a shifted one
        ("unrest", "f8"),  # 1 at a start, and fading: the share of `unrest_bounds` that still applies
        ("inside", "i8"),  # one bit for each region that held the last frame
        ("vicinity", BOX),  # within this box, the same regions and the same cell hold the operating point
        ("cell", "i4"),  # counted from 1, and 0 for none
        ("cell_owner", "i4"),
        ("cell_decay", "f8"),
        ("cell_wait", "f8"),  # seconds since a cell was last looked for
        ("cell_bounds", "f8", REPORTED),  # settled, for as far as the point has strayed
        ("cell_transient", "f8", REPORTED),  # what is left of it
        ("levels", "f8", MAX_REGIONS),  # upper bounds on V, for those regions
        ("strayed", "f8", COORDINATES),  # from the cell's middle since entry, in shares of the half-widths
        ("shift", "f8", N),  # added to the state at the next start
        ("sensitivities", "f4", (_MAX_GROUPS, 2, N, LANES)),  # of the adaptive and the certified observer
    ],
    align=True,
)


def _bytes_through(record: np.dtype, field: str, count: int) -> int:
    assert record.fields
    return record.fields[field][1] + count * record[field].base.itemsize


# What is worth fetching ahead of a frame.
HOT_PLANT = _bytes_through(PLANT, "boxes", 0)
HOT_TRACK = _bytes_through(TRACK, "levels", _USUAL_REGIONS)
HOT_REGION = REGION.itemsize
