"""Our adaptive observer for one of the paper's cases.

Its table is the one that `design_gain` makes for any noise. Only the start-up is the case's own. That knows
the noise and the sizes of the start's errors, as the tuned filters do, but not their signs.
"""

from rotorwatch.design.gains.scheduling import design_start_up, schedule_at
from rotorwatch.gain import Gain
from rotorwatch.gain.schedule import Start
from rotorwatch.sim.study.setting.motion import RATE
from rotorwatch.sim.study.setting.trials import Trial, in_order


def adaptive_gain(trial: Trial, constant: Gain) -> Gain:
    """`constant` with a schedule. It keeps its certificate, from which the estimates get their bounds."""
    model, power = constant.model, trial.power
    start = Start(
        p=power.real,
        q=power.imag,
        rate=RATE,
        voltage_noise=trial.sigma,
        current_noise=0,
        errors=in_order(trial.start_sizes, model).tolist(),
    )
    start_up = design_start_up(model, start, in_order(trial.walks, model))
    return constant.model_copy(update={"schedule": schedule_at(model, [power], start_up)})
