"""The quick study, from the command to its files."""

import json
import os
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from threadpoolctl import threadpool_limits

from rotorwatch import Gain, verify
from rotorwatch.cli import main
from rotorwatch.sim.study import Results, run_study
from rotorwatch.sim.study.estimators.certified import design_for
from rotorwatch.sim.study.estimators.theorems import work_theorems
from rotorwatch.sim.study.reporting.report import render
from rotorwatch.sim.study.scoring import observe
from rotorwatch.sim.study.setting.published import CASES
from rotorwatch.sim.study.setting.site import choose_site
from rotorwatch.sim.study.setting.trials import make_trials

TARGETS = {1: 0.342, 2: 0.342, 3: 0.366, 4: 0.352, 5: 0.271, 6: 0.286}


@pytest.fixture(scope="module")
def folder():
    """Made once in a test run, whichever worker asks first."""
    path = Path(os.environ["TEST_GAINS_FOLDER"], "study")
    shares = []

    def watched(*arguments, progress, **options):
        return run_study(*arguments, progress=shares.append, **options)

    with FileLock(f"{path}.lock"), pytest.MonkeyPatch.context() as patch:
        if not (path / "shares.json").exists():
            patch.setattr("rotorwatch.sim.study.run_study", watched)
            assert main(["study", "-o", str(path), "--quick"]) == 0
            (path / "shares.json").write_text(json.dumps(shares))
    return path


@pytest.fixture(scope="module")
def results(folder):
    return Results.load(folder / "results.json")


def page_for(results):
    return render(results, defaultdict(str))


def with_case(results, key, **changes):
    changed = results.experiments[key].model_copy(update=changes)
    return results.model_copy(update={"experiments": results.experiments | {key: changed}})


def test_progress_rises_to_the_end(folder):
    shares = json.loads((folder / "shares.json").read_text())
    assert shares == sorted(shares) and shares[-1] == 1 and len(set(shares)) > 20


def test_each_stage_gives_the_same_numbers_again(built_in, results):
    trials = make_trials(choose_site(built_in), seed=0, quick=True)
    (_, calm), (key, noisy) = next(trials), next(trials)
    with threadpool_limits(1):
        assert work_theorems(calm, True, lambda _: None)[1] == results.theorems[0]
        score = observe(design_for(noisy, quick=True), noisy).score()
    assert score.by_state == results.experiments[key].scores["certified"].by_state


@pytest.mark.parametrize("number", TARGETS)
def test_the_adaptive_observer_reaches_the_papers_rmse_from_the_papers_start(results, number):
    case = results.experiments[f"case{number}"]
    score, start = case.scores["adaptive"], np.abs(CASES[number].start_error)
    assert case.reached("adaptive") and score.rmse <= TARGETS[number] and score.restarts == 0
    # The first of the 901 frames holds the whole starting error.
    assert (np.array(list(score.by_state.values())) >= start / 901**0.5).all()


@pytest.mark.parametrize("number", TARGETS)
def test_the_constant_gain_reaches_three_cases_and_comes_near_in_the_others(results, number):
    rmse = results.experiments[f"case{number}"].scores["certified"].rmse
    assert rmse < TARGETS[number] * (1 if number in (1, 3, 4) else 1.4)


def test_only_gains_that_verify_are_called_certified(folder, results):
    for number in range(1, 7):
        case = results.experiments[f"case{number}"]
        for method in ("paper", "certified", "adaptive"):
            gain = Gain.load(folder / "gains" / f"case{number}-{method}.gain.json")
            assert verify(gain).holds == (method in case.certificates) == (method != "paper")
        assert not any(assurance.ok_beyond_bounds for assurance in case.certificates.values())


def test_the_comparisons_come_out_as_theory_says(results):
    for key in ("scenario1", "scenario2"):
        rmse = {method: score.rmse for method, score in results.experiments[key].scores.items()}
        for setup in ("paper", "tuned"):
            assert rmse[f"sr-ukf_{setup}"] == pytest.approx(rmse[f"ukf_{setup}"], rel=1e-7)
        assert all(rmse[f"{kind}_tuned"] < rmse[f"{kind}_paper"] / 2 for kind in ("ekf", "ukf"))
    errors = [
        results.experiments[key].scores["certified"].rmse_settled for key in ("error2", "error5", "error10")
    ]
    assert errors == sorted(errors)
    fourth = results.theorems[0]
    assert "no solution" in fourth.printed_verdict
    assert 0 < fourth.paper_bracket.lower <= fourth.paper_bracket.upper <= fourth.level


def test_the_report_needs_no_other_file(folder, results):
    page = (folder / "report.html").read_text(encoding="utf-8")
    targets = re.findall(r'(?:src|href)="([^"]{0,22})', page)
    assert {target for target in targets if not target.startswith("#")} == {"data:image/png;base64,"}
    assert all(f'id="{target[1:]}"' in page for target in targets if target.startswith("#"))
    for method in ("certified", "adaptive"):
        assert all(f"{case.scores[method].rmse:#.3g}" in page for case in results.experiments.values())


@pytest.mark.parametrize("quick", [True, False])
def test_users_text_stays_text(results, quick):
    text = "<script>{{ 7 * 7 }}</script>"
    page = page_for(results.model_copy(update={"case": text, "notes": (text,), "quick": quick}))
    assert "<script>" not in page and page.count("&lt;script&gt;{{ 7 * 7 }}") == 3


def test_the_report_owns_up_to_a_miss_and_to_a_missing_certificate(results):
    page, scores = page_for(results), results.experiments["case1"].scores
    assert "Case 1 is missed" not in page and "‡" not in page
    worse = scores | {"adaptive": scores["adaptive"].model_copy(update={"rmse": 0.513})}
    page = page_for(with_case(results, "case1", scores=worse))
    assert "Case 1 is missed" in page and "+50%" in page
    page = page_for(with_case(results, "case1", certificates={}))
    assert "Case 1 is missed" in page and "‡ No certificate" in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--seed", "-1"], "Give a whole number"),
        (["--case", "absent.m"], "cannot read absent.m"),
        (["-o", __file__], "Name a folder that you can write to"),
        (["--case", str(Path(__file__).parents[1] / "two_machines.m")], "G1 cannot be observed"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(options, words, tmp_path, capsys):
    assert main(["study", "-o", str(tmp_path), *options]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "results.json").exists()
