"""Where in a grid the experiments take place: the paper's machines and fault, or stated substitutes."""

from dataclasses import dataclass

from rotorwatch.errors import InputError
from rotorwatch.sim.power_system.fault import Fault
from rotorwatch.sim.power_system.grid import Case
from rotorwatch.sim.study.setting.published import FOURTH_ORDER_MACHINE, TENTH_ORDER_MACHINE


@dataclass(frozen=True)
class Site:
    """`fourth` and `tenth` are the places in `case.machines` of the machines that get those models."""

    case: Case
    fault: Fault
    fourth: int
    tenth: int
    substitutes: tuple[str, ...]


def choose_site(case: Case) -> Site:
    names, substitutes = [machine.name for machine in case.machines], []
    places = []
    for wanted, stand_in in ((FOURTH_ORDER_MACHINE, 0), (TENTH_ORDER_MACHINE, len(names) - 1)):
        places.append(names.index(wanted) if wanted in names else stand_in)
        if wanted not in names:
            substitutes.append(f"The case has no {wanted}, so {names[stand_in]} stands in for it.")

    fault = Fault()
    in_loops = [
        (branch.from_bus, branch.to_bus)
        for index, branch in enumerate(case.branches)
        if not case.cut_off(case.branches[:index] + case.branches[index + 1 :])
    ]
    if {fault.bus, fault.to_bus} not in map(set, in_loops):
        if not in_loops:
            raise InputError(
                "opening any branch of this case would split it, so the study's fault cannot be cleared. "
                "Give a case with a loop or with parallel branches."
            )
        # A fault at a machine's own terminals is the likeliest to cost it its synchronism.
        terminals = {generator.bus for generator in case.generators}
        bus, to_bus = min(in_loops, key=lambda ends: ends[0] in terminals)
        substitutes.append(
            f"The case has no branch {fault.bus}-{fault.to_bus} that can be opened, "
            f"so the fault is on branch {bus}-{to_bus}."
        )
        fault = Fault(bus, to_bus)
    return Site(case, fault, places[0], places[1], tuple(substitutes))
