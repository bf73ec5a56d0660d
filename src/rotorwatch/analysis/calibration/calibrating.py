"""A calibration from end to end, on frames that are in memory."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from rotorwatch.analysis.calibration.episodes import find_episodes
from rotorwatch.analysis.calibration.fit.field import in_per_unit
from rotorwatch.analysis.calibration.fit.pooling import Pooled, pool
from rotorwatch.analysis.calibration.fit.rounds import Fit, fit
from rotorwatch.analysis.calibration.fit.unknowns import Unknowns
from rotorwatch.analysis.calibration.playback import compare
from rotorwatch.analysis.calibration.records import Calibration, Comparison, Episode, Parameter, Trial
from rotorwatch.analysis.calibration.refusals import (
    check_agreement,
    check_fittable,
    check_shown,
    doubts,
    recordings_of,
)
from rotorwatch.analysis.calibration.revision import as_prior, revised_machine, revised_parameters, verdict_on
from rotorwatch.analysis.wording import counted
from rotorwatch.cores import cores
from rotorwatch.machine import Machine

# The fit's share of the progress. The comparisons take the rest.
_FITTING = 0.95


def calibrate_trials(
    machine: Machine, trials: Sequence[Trial], *, progress: Callable[[float], None] | None = None
) -> Calibration:
    """Fit a machine's parameters to its own recordings, whose frames are in memory.

    The mechanical torque and the field voltage are taken as unknown, so no model of a controller is needed.

    Args:
        machine: The values to start from. Its tolerances say how far each may be off.
        trials: The recordings. Their informative stretches are found, and fitted together.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        The new machine, each parameter before and after, and the modelled beside the measured responses.

    Raises:
        InputError: The set-up is wrong, the recordings are not of one machine, or they show no parameter.
    """
    check_fittable(machine)
    episodes, notes = find_episodes(machine, trials)
    report = progress or (lambda _: None)
    # The compiled filter lets other threads run, and threads of the linear algebra would only compete.
    with threadpool_limits(1), ThreadPoolExecutor(cores()) as workers:
        calibration = _calibrate(machine, episodes, workers, lambda share: report(_FITTING * share))
    report(1.0)
    return replace(calibration, notes=(*notes, *calibration.notes))


def _calibrate(
    start: Machine, episodes: Sequence[Episode], workers: Executor, progress: Callable[[float], None]
) -> Calibration:
    episodes, field, on_field = in_per_unit(start, episodes)
    unknowns = Unknowns.of(as_prior(start), field)
    result = fit(unknowns, episodes, workers, progress)
    if result.discordant:
        for kind in result.discordant:
            del field[kind]
            on_field[kind] = [
                f"The recorded {kind.replace('_', ' ')} does not follow what the stator shows, so it was not "
                "used. It may be that of a rotating exciter's own field, or lag behind the phasors."
            ]
        unknowns = Unknowns.of(as_prior(start), field)
        result = fit(unknowns, episodes, workers, lambda _: None)
    check_agreement(start, episodes, unknowns, result.pooled)

    def parameters_from(pooled: Pooled) -> tuple[Parameter, ...]:
        variances = np.diag(pooled.covariance) + result.unrest**2
        return revised_parameters(start, unknowns, pooled.values, variances, field)

    parameters = parameters_from(result.pooled)
    check_shown(episodes, parameters)
    remark = f" from {counted(len(episodes), 'event')} in {recordings_of(episodes)}"
    machine = revised_machine(start, parameters, remark)

    def comparison(number: int) -> Comparison:
        left_out = None
        if len(episodes) > 1:
            left_out = revised_machine(start, parameters_from(_without(number, unknowns, result)))
        return compare(episodes[number], start, machine, left_out)

    comparisons = tuple(workers.map(comparison, range(len(episodes))))
    notes = *chain.from_iterable(on_field.values()), *doubts(start, result.pooled)
    return Calibration(machine, start, verdict_on(parameters), parameters, comparisons, notes)


def _without(number: int, unknowns: Unknowns, result: Fit) -> Pooled:
    others = [*result.evidence[:number], *result.evidence[number + 1 :]]
    return pool(unknowns, others, result.pooled.values, result.pooled.wander)
