from rotorwatch.analysis.oscillations.finding import find_oscillations
from rotorwatch.analysis.oscillations.records import Unit
from rotorwatch.cli import _parser
from rotorwatch.cli.demo_parts.scenario import simulate_demo


def test_the_demo_has_one_sustained_oscillation_with_a_sure_source_and_no_unusual_machine():
    runs, _ = simulate_demo(_parser().parse_args(["demo", "--rate", "30"]))
    assert [warning for run in runs for warning in run.machine.warnings()] == []
    found = find_oscillations(Unit(run.machine, run.time, run.voltage, run.current) for run in runs)
    (forced,) = (oscillation for oscillation in found if oscillation.kind == "sustained")
    assert [(one.machine, one.loop, one.confidence) for one in forced.sources] == [("G3", "governor", "high")]
