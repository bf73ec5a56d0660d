from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError
from rotorwatch.design import import_psse

CASE = Path(__file__).with_name("psse")
DYD = (CASE / "valley.dyd").read_text()
# The same two units, from the other format.
MACHINES = import_psse(CASE / "valley.raw", CASE / "valley.dyr").machines[:2]
START = '10 "MILL" 21 "1 " : #9 mva=555'
STEAM = "7.8 0.031 0.9 0.074 3.5 0.5 1.81 1.76 0.3 0.65 0.23 0.15 0.12 0.43 0.003 0 0"
LABELS = "tpdo tppdo tpqo tppqo h d ld lq lpd lpq lppd ll s1 s12 ra rcomp xcomp"
BOTH_AXES = STEAM.replace("0.23", "0.23 0.25")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")

    def read(text=DYD, encoding="utf-8", name="a.dyd"):
        (folder / name).write_bytes(text.encode(encoding))
        return import_psse(folder / name, f_nominal=50)

    return read


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_it_gives_the_machines_of_the_same_case_in_psse(read, encoding, newline):
    result = read(DYD.replace("\n", newline), encoding, "any name.txt")
    assert result.machines == MACHINES
    assert [(e.bus_name, e.warnings) for e in result.imported] == [("MILL, A/B", ()), ("DAM #2: W", ())]
    skipped = [(entry.line, entry.model) for entry in result.skipped]
    assert skipped == [(3, "WLWSCC"), (10, "SEXS"), (12, "GEWTG"), (13, "IMETR")]
    assert (result.warnings, result.revision) == ((), 0)


def test_the_frequency_is_assumed_unless_a_raw_file_gives_it_with_the_ratings(tmp_path):
    result = import_psse(CASE / "valley.dyd")
    assert result.machines[0].f_nominal == 60 and "60 Hz is assumed" in result.warnings[0]
    (tmp_path / "a.dyd").write_text(DYD.replace("mva=555.0", ""))
    assert import_psse(CASE / "valley.raw", tmp_path / "a.dyd").machines == MACHINES
    with pytest.raises(InputError, match="Name it alone"):
        import_psse(CASE / "valley.dyd", CASE / "valley.dyr")


@pytest.mark.parametrize(
    ("model", "rest", "fields"),
    [
        ("gentpf", "1.0", {}),
        ("gentpf", "", {}),
        ("gentpj", "0.5 0.08", {"kis": 0.08}),
        ("genqec", "0.2 0", {"kw": 0.2, "saturation_curve": "exponential"}),
        ("genqec", '"kw" 0.2 "satflg" 2', {"kw": 0.2, "saturation_curve": "quadratic"}),
        ("genqej", "0.05 1", {"kis": 0.05, "saturation_curve": "scaled_quadratic"}),
    ],
)
def test_the_models_that_saturate_their_inductances(read, model, rest, fields):
    (entry,) = read(f"{model} {START} {BOTH_AXES} {rest}").imported
    assert entry.machine == MACHINES[0].model_copy(update={"model": model, "xq_pp": 0.25} | fields)
    assert ("assumed" in " ".join(entry.warnings)) == model.startswith("genq")


def test_a_token_saturation_means_none(read):
    (machine,) = read(f"genrou {START} {STEAM.replace('0.12 0.43', '0.000001 0.000')}").machines
    assert (machine.s10, machine.s12) == (0, 0)


def test_a_model_out_of_service_yields_to_one_in_service(read):
    retired = f"list of out of service models\ngenrou {START} {STEAM.replace('3.5', '4')}"
    assert read(DYD + retired).machines == MACHINES
    (entry,) = read(retired).imported
    assert entry.machine.h == 4 and "out of service" in entry.warnings[0]


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (f"genrou {START} {STEAM[:-2]}", "should have 18 values after its rating, but has 16"),
        (f"genrou {START} {STEAM} 0.5 0", "but has 19"),
        (f"genrou {START} {STEAM.replace('1.81', 'x')}", "xd should be a number"),
        (f'genrou {START} "h" {STEAM}', 'labelled "h" stands in the place of "tpdo"'),
        (f"genrou {START[:-8]} {STEAM}", "Add mva="),
        (f"genrou {START.replace('21', '0')} {STEAM}", "no base voltage"),
        (f"genrou {START.replace(':', '')} {STEAM}", "up to the colon"),
        (f"genrou {START} {STEAM} /", "nothing follows"),
        (f"gentpf {START} {STEAM} 0.5", "should have 19 values"),
        (f"gentpf {START} {STEAM.replace('0.12 0.43 0.003', '0 0 0')} 0.5", "should have 19 values"),
        (f"gentpj {START} {BOTH_AXES} 0.08", "should have 20 values"),
        (f'genqec {START} {BOTH_AXES} "accel" 0.5 "kw" 0', 'labelled "accel"'),
        (f"genqec {START} {BOTH_AXES} 0.5 0.2", "flag should be 0, 1 or 2"),
        (f"gencls {START} 3 0", "only genrou"),
    ],
)
def test_a_bad_record_costs_only_its_machine(read, record, reason):
    result = read(f"{DYD.splitlines()[10]}\n{record}")
    assert result.machines == MACHINES[1:]
    assert [(entry.line, entry.what, reason in entry.reason) for entry in result.skipped] == [
        (2, "bus 10 unit 1", True)
    ]


SEPARATORS = st.sampled_from([" ", ",", "\t", " , ", "/\n", " / \r\n\n", " / # so far\n", " /\n# 1 : 2\n"])


@given(st.lists(st.tuples(SEPARATORS, st.booleans()), min_size=17, max_size=17))
def test_values_may_be_labelled_and_parted_anyhow(read, choices):
    values = zip(choices, LABELS.split(), STEAM.split(), strict=True)
    text = "".join(gap + f'"{label.upper()} " ' * shown + value for (gap, shown), label, value in values)
    assert read(f"genrou {START}{text}").machines == MACHINES[:1]


@given(st.integers(0, len(DYD)), st.text('0159-.,/":=# \nE', max_size=6))
def test_damage_never_crashes_and_a_cut_gives_no_wrong_machine(read, place, junk):
    assert set(read(DYD[:place]).machines) <= set(MACHINES)
    assert set(read(DYD[:place] + junk + DYD[place + 2 :]).machines) & set(MACHINES)
