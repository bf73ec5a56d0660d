"""The experiments' data: what each estimator is given, and the truth that it is scored against."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Model, Phasors
from rotorwatch.sim.measurement import Noise
from rotorwatch.sim.power_system.dynamics import STATES
from rotorwatch.sim.power_system.trajectory import MAX_STEP
from rotorwatch.sim.study.setting import published
from rotorwatch.sim.study.setting.motion import RATE, Motion, Upset, move
from rotorwatch.sim.study.setting.site import Site

# The paper shows its ramps and steps only in a figure. These are (seconds, added value).
_TM_CHANGES = ((3, 0.0), (5, 0.1), (6.999, 0.1), (7, 0.0))
_EFD_CHANGES = ((8.999, 0.0), (9, 0.5), (11, 0.5), (13, 0.0))

# Cauchy noise has no standard deviation. 94% of its samples lie within ten times its scale.
_SIGMA_PER_SCALE = {"gaussian": 1.0, "laplace": 2**0.5, "cauchy": 10.0}
_SIGMA_WITHOUT_NOISE = 0.001

# Random streams under one seed. Those for the voltage's noise are numbered by case.
_PROCESS_STREAM, _STREAMS_PER_DRAW = 100, 1000

TRIAL_COUNT = len(published.CASES) + len(published.MODEL_ERRORS) + 3


@dataclass(frozen=True, eq=False)
class Trial:
    """One run of one machine. `truth`, `start_error` and `kick_sizes` have a column for each of `states`."""

    title: str
    case: int
    """The paper's case whose noise and start it has."""
    machine: Machine
    time: Array
    clean_voltage: Phasors
    current: Phasors
    truth: Array
    true_inputs: Array
    """Tm and Efd."""
    inputs: dict[str, float]
    """The paper's r: Tm and Efd, or the tenth-order model's set points."""
    kick_sizes: Array
    """The standard deviation of what process noise adds to a state in one frame."""
    noise: Noise
    draw: int = 0
    """Which draw of the voltage's noise. 0 is the one that is reported."""

    @property
    def start_error(self) -> Array:
        return np.array(published.CASES[self.case].start_error)

    @property
    def states(self) -> tuple[str, ...]:
        return STATES[: len(self.start_error)]

    @property
    def initial(self) -> dict[str, float]:
        """The paper's initial state under our models' names, where Tm stands in for tg3."""
        state = dict(zip(self.states, (self.truth[0] + self.start_error).tolist(), strict=True))
        if "tg3" in state:
            state["tm"] = state.pop("tg3") + self.bypass(state)
        return state

    @property
    def initial_with_set_points(self) -> dict[str, float]:
        """The paper's tenth-order model holds the true set points, so every estimator starts with them."""
        return self.initial | (self.inputs if len(self.states) > 4 else {})

    def bypass(self, state: Mapping[str, float]) -> float:
        """Tm less tg3."""
        g = self.machine.governor
        assert g
        return g.t4 / g.t5 * (state["tg2"] + g.t3 / g.tc * state["tg1"])

    @property
    def start_sizes(self) -> dict[str, float]:
        """All that a design is told of the start: how large each error is, but not its sign."""
        sizes = dict(zip(self.states, abs(self.start_error).tolist(), strict=True))
        if "tg3" in sizes:
            sizes["tm"] = sizes.pop("tg3") + abs(self.bypass(sizes))
            return sizes
        # These two are taken from the first frame, with its noise.
        return sizes | {"tm": self.sigma, "efd": 2 * self.sigma}

    @property
    def walks(self) -> dict[str, float]:
        """The process noise as a standard deviation gained in a second, under our models' names."""
        names = ["tm" if name == "tg3" else name for name in self.states]
        return dict(zip(names, (self.kick_sizes * np.sqrt(RATE)).tolist(), strict=True))

    @property
    def power(self) -> complex:
        """P + jQ before the fault, of a machine with the same current at rated voltage."""
        return complex(np.conj(self.current[0] / self.clean_voltage[0]))

    @property
    def sigma(self) -> float:
        """The standard deviation of each part of the voltage that designs assume."""
        return _SIGMA_PER_SCALE[self.noise.kind] * self.noise.scale or _SIGMA_WITHOUT_NOISE

    @property
    def slips(self) -> bool:
        """Whether the rotor turns over against its own voltage, as it does when it slips a pole."""
        return bool(np.ptp(np.unwrap(self.truth[:, 0] - np.angle(self.clean_voltage))) > 2 * np.pi)

    @property
    def voltage(self) -> Phasors:
        stream = _STREAMS_PER_DRAW * self.draw + self.case
        return self.clean_voltage + self.noise.draw(stream, len(self.time))[0]

    @property
    def frames(self) -> tuple[Array, Phasors, Phasors]:
        return self.time, self.voltage, self.current


def in_order(by_name: Mapping[str, float], model: Model) -> Array:
    """A value for each of the model's states, which is zero for those that are not named."""
    return np.array([by_name.get(name, 0.0) for name in model.states])


def make_trials(site: Site, seed: int, quick: bool = False) -> Iterator[tuple[str, Trial]]:
    """Every trial under its key. The grid is simulated as they are asked for."""
    frames = round(published.DURATION * RATE) + 1
    run = partial(move, site.case, site.fault, frames, max_step=1 / RATE if quick else MAX_STEP)
    calm = run()
    maker = _Maker(site, calm, seed)
    yield "case1", maker.trial(1, calm, maker.upset(site.fourth, 0))
    for machine, order, cases in ((site.fourth, 4, (2, 3, 4)), (site.tenth, 10, (5, 6))):
        upset = maker.upset(machine, order)
        motion = run(upset)
        for case in cases:
            yield f"case{case}", maker.trial(case, motion, upset)
            if case == 2:
                yield "scenario1", maker.trial(case, motion, upset)

    noisy = maker.upset(site.fourth, 4)
    changes = [np.interp(calm.time, *np.transpose(c)) for c in (_TM_CHANGES, _EFD_CHANGES)]
    upset = replace(noisy, inputs=np.column_stack(changes))
    yield "ramps", maker.trial(2, run(upset), upset, " with ramps and steps")
    for error in published.MODEL_ERRORS:
        upset, words = replace(noisy, model_error=error), f" with {error:.0%} model error"
        motion = run(upset)
        yield f"error{100 * error:.0f}", maker.trial(2, motion, upset, words)
        if error == published.MODEL_ERRORS[0]:
            yield "scenario2", maker.trial(3, motion, upset, words)


@dataclass(frozen=True)
class _Maker:
    site: Site
    calm: Motion
    seed: int

    def kick_sizes(self, machine: int) -> Array:
        return published.PROCESS_NOISE_SHARE * abs(np.diff(self.calm.states[..., machine], axis=0)).max(
            axis=0
        )

    def upset(self, machine: int, noisy_states: int) -> Upset:
        random = np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(_PROCESS_STREAM, noisy_states))
        )
        kicks = random.standard_normal((len(self.calm.time), len(STATES))) * self.kick_sizes(machine)
        kicks[:, noisy_states:] = 0
        return Upset(machine, kicks, np.zeros((len(kicks), 2)))

    def trial(self, case: int, motion: Motion, upset: Upset, variation: str = "") -> Trial:
        stated, k, plant = published.CASES[case], upset.machine, motion.plant
        order, machine = len(stated.start_error), self.site.case.machines[k]
        if not upset.model_error:
            machine = machine.model_copy(update={"tolerance": "exact"})
        true_inputs = np.column_stack([motion.tm[:, k], motion.states[:, STATES.index("efd"), k]])
        if order == 4:
            tm, efd = (true_inputs[0] + published.INPUT_OFFSETS).round(2).tolist()
            inputs = {"tm": tm, "efd": efd}
        else:
            inputs = {"v_ref": float(plant.v_ref[k]), "p_ref": float(plant.p_ref[k])}
            governor = {
                name: np.broadcast_to(value, len(plant.p_ref))[k]
                for name, value in asdict(plant.governor).items()
            }
            controls = {"model": "tenth_order", "exciter": asdict(plant.exciter), "governor": governor}
            machine = Machine.from_dict(machine.model_dump() | controls)
        return Trial(
            title=f"Case {case}{variation}",
            case=case,
            machine=machine,
            time=motion.time,
            clean_voltage=motion.voltage[:, k],
            current=motion.current[:, k],
            truth=motion.states[:, :order, k],
            true_inputs=true_inputs + upset.inputs,
            inputs=inputs,
            kick_sizes=self.kick_sizes(k)[:order] * upset.kicks.any(),
            noise=Noise(stated.noise, stated.scale, self.seed),
        )
