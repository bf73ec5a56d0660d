"""How noisy the stream is, and how fast Tm and Efd are likely to be moving.

A governor acts on the speed and an exciter on the voltage, so a change of either announces a change of its
state. What they do not announce, such as a new set point, shows as a residual that keeps its sign. The
constants were fitted to simulated events on several grids, and none of them belongs to one machine.
"""

from rotorwatch.gain.schedule import LEVELS, MAX_POINTS
from rotorwatch.kernel.compiler.instructions import bit_count
from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import above, below, load
from rotorwatch.kernel.layout import FADED, FIRST_STAGE, PLAIN
from rotorwatch.machine.model import DELTA, Array

# Seconds over which the noise is averaged, once the stream is that old.
_NOISE_TIME = 2.0

# After the first frames, a frame counts for at most this many times the usual square, so a fault is no noise.
_FIRST_FRAMES, _NOISE_CLIP = 3, 4.0

# Seconds in which the error of a start fades. One that the user gives may be off in ways that the residual
# shows only slowly.
START_TIME, GIVEN_START_TIME = 0.2, 0.8

# After a given start, the noise that the gain expects counts as much as this many frames.
_PRIOR_FRAMES = 30

# A start-up is for one frame rate. It is left out if the first step differs by more than this share.
_STEP_TOLERANCE = 0.25

# Per unit, squared. No PMU is quieter than 3e-5, and an observer that believed so would follow every
# flaw of the model.
_LEAST_NOISE = 1e-9

# A bend of the current is a fault's edge as far as its square exceeds this many times the usual one, and the
# square of what this many per unit a second make in a step.
_BEND_OUTLIER, _LEAST_BEND_RATE = 5.0, 0.45

# Seconds over which the residual is averaged, along the rotor angle and along the flux.
_ANGLE_TIME, _FLUX_TIME = 0.3, 0.22

# A mean residual counts as far as its square exceeds this many times what noise would give.
_DRIFT_OUTLIER = 12.0

# Seconds for which such an excess is remembered.
_ANGLE_MEMORY, _FLUX_MEMORY = 1.3, 0.77

# Seconds. The voltage's activity is the difference between a quick and a slow mean, and the speed's is its
# distance from a slow mean. Each peak is remembered for the time that follows them.
_QUICK_VOLTAGE, _SLOW_VOLTAGE, _VOLTAGE_MEMORY = 0.1, 0.58, 0.13
_SLOW_SPEED, _SPEED_MEMORY = 0.8, 0.33

# The voltage's activity counts as far as its square exceeds this many times what noise would give.
_VOLTAGE_OUTLIER = 85.0

# The walk of Tm, in pu/√s, for each rad/s of the speed's activity and for each rad of mean residual.
_TORQUE_PER_SPEED, _TORQUE_PER_ANGLE = 0.012, 36.0

# The walk of Efd, in pu/√s, for each per unit of the voltage's activity and of mean residual.
_FIELD_PER_VOLTAGE, _FIELD_PER_FLUX = 7.2, 560.0

# After a start the observer can average only over the time since. These squared walks, over the noise's
# density and at an age of 1 s, give it about that bandwidth.
_TORQUE_AT_START, _FIELD_AT_START = 240.0, 2700.0

# The residual tells the angle through cos φ, which is taken to be at least this.
_LEAST_COSINE = 0.3


@inlined
def begin(plant: Record, track: Record, voltage: float) -> None:
    """Forget all, and expect the noise that the gain was designed for."""
    activity = track.activity
    activity.frames, activity.age, activity.start_up, activity.edge = 0, 0.0, 0.0, 0.0
    activity.noise, activity.bend = plant.usual_noise, 0.0
    activity.residual = 0j
    activity.angle_drift = activity.flux_drift = activity.angle_excess = activity.flux_excess = 0.0
    activity.quick_voltage = activity.slow_voltage = voltage
    activity.voltage = activity.slow_speed = activity.speed = 0.0
    track.entry = _entry(plant, track.x[DELTA], LEVELS // 2, LEVELS // 2)


@inlined
def begin_displaced(plant: Record, activity: Record) -> None:
    """After a given start the residual is mostly that start's error, which must not be learnt as noise."""
    activity.frames, activity.noise = _PRIOR_FRAMES, plant.start_noise
    activity.start_up = plant.stage_ends[-1]


@compiled
def choose_stage(plant: Record, track: Record, step: float) -> None:
    """Pick the start-up's gain. It expects a residual that keeps its sign, so that is no activity."""
    activity = track.activity
    if activity.age == step:
        if abs(step - plant.start_step) > _STEP_TOLERANCE * plant.start_step:
            activity.start_up = 0.0
            return
        # The stages' variances hold what lingers of the start's errors.
        track.start_fading = 2 / START_TIME
    track.entry = FIRST_STAGE
    for end in plant.stage_ends:
        track.entry += activity.age >= end
    activity.angle_drift = activity.flux_drift = activity.angle_excess = activity.flux_excess = 0.0


@inlined
def _weight(step: float, time: float) -> float:
    return min(step * (1 / time), 1.0)


@inlined
def _followed(usual: float, square: float, weight: float, frames: int) -> float:
    counted = square if frames <= _FIRST_FRAMES else min(square, _NOISE_CLIP * usual + _LEAST_NOISE)
    return usual + weight * (counted - usual)


@inlined
def measure_noise(activity: Record, step: float, residual: complex, bend: float) -> None:
    """`residual` is the certified observer's, and `bend` is how far the current has left its course."""
    activity.frames += 1
    activity.age += step
    weight = max(1 / activity.frames, _weight(step, _NOISE_TIME))
    change, activity.residual = residual - activity.residual, residual
    # Each of the two parts of a difference has twice the noise's variance.
    square = (change.real**2 + change.imag**2) / 4
    activity.noise = max(_followed(activity.noise, square, weight, activity.frames), _LEAST_NOISE)
    activity.edge = max(bend**2 - _BEND_OUTLIER * activity.bend - (_LEAST_BEND_RATE * step) ** 2, 0.0)
    activity.bend = _followed(activity.bend, bend**2, weight, activity.frames)


@inlined
def follow_regulators(activity: Record, step: float, voltage: float, speed: float) -> None:
    quick = _weight(step, _QUICK_VOLTAGE)
    activity.quick_voltage += quick * (voltage - activity.quick_voltage)
    activity.slow_voltage += _weight(step, _SLOW_VOLTAGE) * (activity.quick_voltage - activity.slow_voltage)
    swing = (activity.quick_voltage - activity.slow_voltage) ** 2
    swing -= _VOLTAGE_OUTLIER / 2 * quick * activity.noise
    activity.voltage = max(_faded(activity.voltage, step, _VOLTAGE_MEMORY), swing)
    activity.slow_speed += _weight(step, _SLOW_SPEED) * (speed - activity.slow_speed)
    activity.speed = max(_faded(activity.speed, step, _SPEED_MEMORY), (speed - activity.slow_speed) ** 2)


@inlined
def follow_residual(
    activity: Record, step: float, residual: complex, rotation: complex, trust: float
) -> None:
    """`residual` is in the rotor's frame. `trust` is the share of it that no fault's edge explains."""
    secant = 1 / max(rotation.imag, _LEAST_COSINE)
    angle = residual.real * secant
    flux, noise = residual.imag + angle * rotation.real, _DRIFT_OUTLIER / 2 * activity.noise * secant**2
    by_angle, by_flux = _weight(step, _ANGLE_TIME), _weight(step, _FLUX_TIME)
    activity.angle_drift += by_angle * (trust * angle - activity.angle_drift)
    activity.flux_drift += by_flux * (flux - activity.flux_drift)
    activity.angle_excess = _faded(activity.angle_excess, step, _ANGLE_MEMORY)
    activity.angle_excess += _weight(step, _ANGLE_MEMORY) * max(activity.angle_drift**2 - by_angle * noise, 0)
    activity.flux_excess = _faded(activity.flux_excess, step, _FLUX_MEMORY)
    activity.flux_excess += _weight(step, _FLUX_MEMORY) * max(activity.flux_drift**2 - by_flux * noise, 0)


@inlined
def _faded(square: float, step: float, time: float) -> float:
    return square * (1 - _weight(step, time)) if square > FADED**4 else 0.0


@inlined
def walks(activity: Record) -> tuple[float, float]:
    """The variances that Tm and Efd are likely to gain in a second."""
    return (
        _TORQUE_PER_SPEED**2 * activity.speed + _TORQUE_PER_ANGLE**2 * activity.angle_excess,
        _FIELD_PER_VOLTAGE**2 * activity.voltage + _FIELD_PER_FLUX**2 * activity.flux_excess,
    )


@inlined
def density(plant: Record, activity: Record, step: float) -> float:
    """The squared density of the noise on each part of a phasor."""
    return activity.noise * plant.phasor_noise_share * step


@inlined
def choose_levels(plant: Record, track: Record, step: float, flux_angle: float) -> None:
    """Pick the table's entry for the present activity, as far as the frames are quick enough for it."""
    schedule, activity = plant.schedule, track.activity
    (torque, field), per_density = walks(activity), 1 / density(plant, activity, step)
    young = 1 / activity.age**2
    torque = torque * per_density + _TORQUE_AT_START * young**3
    field = field * per_density + _FIELD_AT_START * young**2
    torque_level = _level(schedule.torque_walks, schedule.torque_steps, torque, step)
    field_level = _level(schedule.field_walks, schedule.field_steps, field, step)
    track.entry = _entry(plant, flux_angle, torque_level, field_level)


@inlined
def _level(least_walks: Array, longest_steps: Array, walk: float, step: float) -> int:
    return int(bit_count(below(load(least_walks, PLAIN), walk) & above(load(longest_steps, PLAIN), step)))


@inlined
def _entry(plant: Record, flux_angle: float, torque_level: int, field_level: int) -> int:
    point: int = bit_count(below(load(plant.schedule.angles, MAX_POINTS), flux_angle))
    return (point * LEVELS + torque_level) * LEVELS + field_level
