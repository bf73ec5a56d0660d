import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch import InputError, Machine
from rotorwatch.design import import_psse
from support import shared

CASE = Path(__file__).with_name("psse")
RAW, RAW35, DYR = ((CASE / name).read_text("utf-8") for name in ("valley.raw", "valley35.raw", "valley.dyr"))
STEAM = "'GENROU' 1 7.8 0.031 0.9 0.074 3.5 0.5 1.81 1.76 0.3 0.65 0.23 0.15 0.12 0.43 /\n"

UNSUPPORTED = "only GENROU, GENROE, GENSAL, GENSAE, GENTPF, GENTPJ, GENQEC, GENQEJ models can be imported"

MACHINES = [
    Machine(
        name="G10", model="genrou", mva=555, kv=21, f_nominal=50, ra=0.003, td0_p=7.8, td0_pp=0.031,
        tq0_p=0.9, tq0_pp=0.074, h=3.5, d=0.5, xd=1.81, xq=1.76, xd_p=0.3, xq_p=0.65, xd_pp=0.23, xl=0.15,
        s10=0.12, s12=0.43,
    ),
    Machine(
        name="G20_H1", model="gensal", mva=120, kv=13.8, f_nominal=50, ra=0.0024, td0_p=6.1, td0_pp=0.045,
        tq0_pp=0.09, h=3.3, d=0.2, xd=1.05, xq=0.66, xd_p=0.33, xd_pp=0.24, xl=0.14, s10=0.16, s12=0.48,
    ),
    Machine(
        name="G20_H2", model="gensae", mva=95.5, kv=13.8, f_nominal=50, ra=0.0019, td0_p=5.4, td0_pp=0.04,
        tq0_pp=0.07, h=2.9, xd=1.1, xq=0.7, xd_p=0.35, xd_pp=0.26, xl=0.17, s10=0.1, s12=0.35,
    ),
    Machine(
        name="G30", model="genroe", mva=200, kv=220, f_nominal=50, ra=0.001, td0_p=8.2, td0_pp=0.035,
        tq0_p=0.8, tq0_pp=0.06, h=5.6, xd=2.05, xq=1.95, xd_p=0.24, xq_p=0.42, xd_pp=0.17, xl=0.13,
        s10=0.07, s12=0.33, transformer={"high_kv": 225.5, "x": 0.12, "r": 0.004},
    ),
]  # fmt: skip


def as_in_psse(machine):
    return machine.model_copy(update={"speed_voltage": True})


MACHINES = list(map(as_in_psse, MACHINES))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")

    def read(raw=RAW, dyr=DYR, encoding="utf-8", **options):
        (folder / "a.raw").write_bytes(raw.encode(encoding))
        (folder / "a.dyr").write_bytes(dyr.encode(encoding))
        return import_psse(folder / "a.raw", folder / "a.dyr", **options)

    return read


def swap(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def small(generators, buses="10,'A',21", revision=33):
    return f"0,250,{revision},0,0,60\n\n\n{buses}\n0\n0\n0\n{generators}\n0\nQ\n"


def reasons(result):
    return " | ".join(entry.reason for entry in result.skipped)


@pytest.mark.parametrize(
    ("case", "dyr", "events"),
    [("ieee14", "ieee14", ["ieee14-fault", "ieee14-gentrip"]), ("kundur", "kundur_full", ["kundur-fault"])],
)
def test_the_shared_cases_give_the_recordings_machines(case, dyr, events):
    machines = import_psse(shared(f"psse/{case}.raw"), shared(f"psse/{dyr}.dyr")).machines
    paths = [path for event in events for path in shared(f"recordings/{event}").glob("*.machine.json")]
    assert len(paths) >= 2
    assert [path for path in paths if as_in_psse(Machine.load(path)) not in machines] == []


SYSTEM_DATA = "0 / END OF SYSTEM-WIDE DATA\n"
RAW34 = swap(swap(RAW, " 33,", " 34,"), "Q\n", "Q\n" + SYSTEM_DATA)
LAYOUTS = {
    "32": swap(RAW, " 33,", " 32,").replace(",1.10000,0.90000", ""),
    "33": RAW,
    "34 with NREG last": RAW34.replace("   1,1.0000\n", "   1,1.0,0,1.0,0,1.0,0,1.0,0,1.0,0\n"),
    "34 with NREG after IREG": swap(RAW35, " 35,", " 34,"),
    "34 with no system data": swap(RAW, " 33,", " 34,"),
    "35": RAW35,
    "35 in 33's layout": swap(RAW34, " 34,", " 35,"),
    "blanks for commas": RAW35.replace(",", " "),
    "tabs for commas": RAW.replace(",", "\t"),
    "comments and blank lines": swap(RAW, "    20,'H1'", "\n/ a note\n  \n    20,'H1'"),
    "no comments": re.sub(r"(?m)^0 / END.*", "0", RAW),
    "Q after the generators": RAW[: RAW.index("0 / END OF GEN")] + "Q",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_machines(read, layout):
    result = read(LAYOUTS[layout])
    assert result.machines == MACHINES
    assert [entry.bus_name for entry in result.imported[1:]] == ["Tärnö DAM", "Tärnö DAM", "O'DEA PEAK"]
    assert len(result.skipped) == 4


def written(revision, header, titles, loads=1, ends=True):
    """The valley's case as that revision lays it out. Its branch looks much like a generator."""
    buses, _, _, generators = re.split(r"(?m)^0 / END.*\n", RAW.split("Q\n", 1)[1])[:4]
    if revision == 30:
        buses = re.sub(r"(?m)(,[123]),.*$", r"\1,0.0,0.0,1,1,1.0,0.0,1", buses)
    if revision >= 35:
        generators = re.sub(r"(?m)^((?:[^,]*,){8})", r"\1 0,", generators)
    sections = {
        34: "GENERAL, THRSHZ=0.0001\nNEWTON, ITMXN=20\n",
        0: buses,
        1: "40,'1 ',1,1,1,7.0,1.0,0,0,0,0,1\n" * loads,
        31: "40,'1 ',1,0.0,50.0\n" * loads,
        36: "'DROOP 1',1,0,50,-50,0.99,1.01,1.05,0.95\n" * loads,
        2: generators,
        3: "10,40,1,0.005,0.05,0.07,400,400,400,0,0,0,0,1\n",
    }
    end = "0 / END\n" if ends else " 0\n"
    body = "".join(text + end for since, text in sections.items() if revision >= since)
    return "".join(f"{line}\n" for line in (header, *titles)) + body + "Q\n"


TITLES = [
    "",
    "Winter peak",
    "2024 summer case, 3 areas",
    " 0",
    "Q",
    "08/19/93 ARCHIVE 100.0 1962",
    "GENERAL study",
]


@given(
    st.integers(30, 36),
    st.sampled_from([None, *range(30, 37)]),
    st.lists(st.sampled_from(TITLES), max_size=2),
    st.integers(0, 2),
    st.booleans(),
)
@settings(max_examples=300)
def test_any_revision_is_read_whatever_its_header_and_titles(read, revision, stated, titles, loads, ends):
    header = f"0, 100.0, {stated}, 0, 1, 50" if stated else "0, 100.0"
    result = read(written(revision, header, titles, loads, ends), f_nominal=50)
    assert result.machines == MACHINES
    assert result.revision == (stated or (33 if revision in (31, 32) else revision))
    said = " ".join(result.warnings)
    assert ("title line" in said, "no revision" in said) == (len(titles) < 2, stated is None)
    assert stated != revision or "revision" not in said


@pytest.mark.parametrize(
    ("revision", "header", "warning"),
    [
        (
            30,
            "0, 100.00 / PSS/E-30.0 WED, JAN 02 2008",
            "no revision, so 30 is assumed, which its first comment",
        ),
        (33, "0 100.0 / PSS(tm)E-33 RAW", "no revision, so 33 is assumed, which its first comment"),
        (30, "0 100.0 WED, JAN 02 2008 12:00", "no revision, so 30 is assumed, which its records fit"),
        (30, "0, 100.0, 33, 0, 0, 50", "states revision 33, but 30 is assumed"),
    ],
)
def test_what_was_assumed_about_the_revision_is_said(read, revision, header, warning):
    result = read(written(revision, header, ["", ""]), f_nominal=50)
    assert result.machines == MACHINES
    assert [warning in text for text in result.warnings] == [True]


@pytest.mark.parametrize(("raw", "revision", "assumed"), [("rev36.raw", 36, 0), ("notitle.raw", 33, 1)])
def test_the_shared_faulty_cases(raw, revision, assumed):
    result = import_psse(shared(f"faults/{raw}"), shared("faults/units.dyr"))
    found = [(m.name, m.mva, m.kv, m.ra, m.xd) for m in result.machines]
    assert found == [("G11", 310, 18, 0.003, 1.91), ("G12", 270, 13.8, 0.003, 1.91)]
    assert (result.revision, len(result.warnings), result.skipped) == (revision, assumed, ())
    assert import_psse(shared("faults/units.dyd")).machines == result.machines[:1]


BOTH_AXES = "7.8 0.031 0.9 0.074 3.5 0.5\n1.81 1.76 0.3 0.65 0.23 0.25 0.15 0.12 0.43"


@pytest.mark.parametrize(
    ("record", "fields"),
    [
        ("'GENTPF' 1 {}", {"model": "gentpf"}),
        ("'GENTPJ1' 1 {} 0.03", {"model": "gentpj", "kis": 0.03}),
        ("'GENTPJ' 1 {} 0", {"model": "gentpj", "kis": 0}),
        ("'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 1\n{} 0.03", {"model": "gentpj", "kis": 0.03}),
        ("'GENQEC' 1 0 {} 0.2", {"model": "genqec", "kw": 0.2, "saturation_curve": "exponential"}),
        ("'GENQEC' 1 2 {} 0.2", {"model": "genqec", "kw": 0.2, "saturation_curve": "scaled_quadratic"}),
        (
            "'USRMDL' 1 'GENQECU' 1 1 1 16 6 1\n1 {} 0.2",
            {"model": "genqec", "kw": 0.2, "saturation_curve": "scaled_quadratic"},
        ),
        (
            "'USRMDL' 1 'GENQEJU' 1 1 1 16 6 1 0 {} 0.05",
            {"model": "genqej", "kis": 0.05, "saturation_curve": "exponential"},
        ),
    ],
)
def test_the_models_that_saturate_their_inductances(read, record, fields):
    (entry,) = read(dyr=f"10 {record.format(BOTH_AXES)} /").imported
    assert entry.machine == MACHINES[0].model_copy(update={"xq_pp": 0.25} | fields)
    assert ["PSS/E takes as 1" in text for text in entry.warnings] == [True] * ("1 2 " in record)
    (salient,) = read(
        dyr=f"10 {record.format(BOTH_AXES.replace('0.9', '0').replace('0.65', '1.76'))} /"
    ).machines
    assert salient.salient and salient.xq_pp == 0.25


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        ("'GENTPJ1' 1 {}", "should have 16 values after the unit's ID, but has 15"),
        ("'GENQEC' 1 {} 0.2 1", "flag should be 0, 1 or 2, but is 7.8"),
        ("'USRMDL' 1 'GENQECU' 1 1 0 16 6 1 0 {} 0.2", "should add up to its 17"),
        ("'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 {} 0.03", "but has 15"),
    ],
)
def test_their_damaged_records_are_skipped(read, record, reason):
    result = read(dyr=f"10 {record.format(BOTH_AXES)} /")
    assert result.machines == [] and reason in reasons(result)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(read, encoding, newline):
    result = read(RAW35.replace("\n", newline), DYR.replace("\n", newline) + "\x1a", encoding)
    assert result.machines == MACHINES
    assert [entry.line for entry in result.skipped] == [26, 5, 12, 13]


def test_every_other_record_is_listed(read):
    skipped = [(Path(s.file).suffix, s.line, s.model, s.what, s.reason) for s in read().skipped]
    assert skipped == [
        (".raw", 18, "generator", "bus 40 unit SV", "the dyr file has no machine model for it"),
        (".dyr", 5, "SEXS", "bus 10 unit 1", "it is not a machine model, so it is not needed"),
        (".dyr", 12, "SEXS", "bus 30 unit 1", "it is not a machine model, so it is not needed"),
        (".dyr", 13, "USRMDL", "bus 50 unit W", UNSUPPORTED),
    ]


def test_what_needs_checking_is_pointed_out(read):
    warnings = [" ".join(entry.warnings) for entry in read().imported]
    assert warnings[:2] == ["", ""]
    assert "out of service" in warnings[2]
    assert "high side" in warnings[3] and "GTAP" in warnings[3]
    for raw, expected in (
        (small("10,1,0,0,0,0,1,0,555,0,0.3"), "ZX differs"),
        (small("10,1,0,0,0,0,1,0,555", "10,'A',21,4"), "out of service"),
        (small("10,1,0,0,0,0,1,0,555", "10,'A',345"), "leaves out the step-up"),
        (small("10,1,0,0,0,0,1,0,555", "10,'A',1"), "placeholder"),
        (small("10"), "MBASE is not given"),
    ):
        (warning,) = read(raw, "10 " + STEAM).imported[0].warnings
        assert expected in warning


@pytest.mark.parametrize(
    ("record", "revision", "mva", "ra"),
    [
        ("10", 33, 250, 0),
        ("10,,,,,,,,555", 33, 555, 0),
        ("10,'1',,,,,,,,0.004 / 9", 32, 250, 0.004),
        ("10,1,0,0,0,0,1,0,555", 34, 555, 0),
        ("10,1,0,0,0,0,1,0,7", 35, 250, 0),
        ("10,1,0,0,0,0,1,0,0,0.8", 35, 0.8, 0),
        ("10,1,0,0,0,0,1,0,900,55,0.004", 35, 55, 0.004),
    ],
)
def test_omitted_fields_take_their_defaults(read, record, revision, mva, ra):
    (machine,) = read(small(record, revision=revision), "10 " + STEAM).machines
    assert (machine.mva, machine.ra, machine.transformer) == (mva, ra, None)


def test_the_base_frequency(read):
    silent = swap(RAW, ", 0, 1, 50.00", "")
    assert read(silent).machines[0].f_nominal == 60
    assert "60 Hz is assumed" in read(silent).warnings[0]
    assert read(silent, f_nominal=50).machines == MACHINES
    assert "says 50 Hz" in read(f_nominal=60).warnings[0]
    assert read().warnings == ()


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("0.12000      0.43000", "0.12000", "should have 14 values after the unit's ID, but has 13"),
        ("1.8100", "1,8100", "but has 15"),
        ("1.8100", "nan", "xd should be a number, but is nan"),
        ("1.8100", "1E999", "xd should be a number"),
        ("       1.8100 ", ",,", "xd should be a number, but is missing"),
        ("0.43000      /", "0.43", "no slash ends it"),
        ("0.15000", "0.25", "xl (0.25) must be less than xd_pp (0.23)"),
        ("0.90000", "0", "Write it as GENSAL"),
        ("10 'GENROU' 1", "10 'GENROU' 2", "no such generator"),
        ("10 'GENROU'", "'MILL 21.0' 'GENROU'", "does not begin with a bus number"),
        ("10 'GENROU'", "10 'GENDCO'", "only GENROU"),
        ("// The", "10 " + STEAM.replace("3.5", "4") + "//", "several records"),
        ("// The", "10 'GENCLS' 1 3 0 /", "several records"),
    ],
)
def test_a_bad_dyr_record_costs_only_its_machine(read, old, new, reason):
    result = read(dyr=swap(DYR, old, new))
    assert result.machines == MACHINES[1:]
    assert reason in reasons(result)
    assert [entry.model for entry in result.skipped].count("SEXS") == 2


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("555.000", "big", "MBASE should be a number, but is big"),
        ("555.000", "0", "mva should be greater"),
        ("1.02000,     0,   555", "1,02000,     0,   555", "GTAP should be near 1"),
        ("   250.000,  -150.000,", "250,", "STAT should be 0 or 1"),
        ("  21.0000,3", "0,3", "no base voltage"),
        ("  21.0000,3", "21,0000,3", "IDE on line 4"),
        ("    10,'MILL", "    11,'MILL", "its bus has no record"),
        ("    40,'TOWN", "10,'B',22\n40,'TOWN", "lines 4 and 7 give its bus different voltages"),
        ("    40,'SV'", "10,'1'\n40,'SV'", "several records"),
        ("2.30000E-1, 0.00000E+0, 0.00000E+0,1.00000", "0.23,0,0.1,230", "GTAP should be near 1"),
    ],
)
def test_a_bad_raw_record_costs_only_its_machine(read, old, new, reason):
    result = read(swap(RAW, old, new))
    assert result.machines == MACHINES[1:]
    assert reason in reasons(result)
    assert "GENROU" in [entry.model for entry in result.skipped]


def test_repeats_and_prose_lose_nothing(read):
    line = RAW.splitlines(keepends=True)[13]
    result = read(swap(RAW, line, line * 2), f"Winter case\n10 {STEAM}{DYR}")
    assert result.machines == MACHINES
    assert reasons(result).count("it repeats an earlier record") == 2
    assert "Winter case" in [entry.what for entry in result.skipped]


def test_branches_are_never_taken_for_generators(read):
    result = read(small("0\n10,1,'1',0.01,0.1,0,1,1,1").replace("0\n0\n0\n", "0\n0\n", 1), "10 " + STEAM)
    assert result.machines == []
    assert "PG should be a number" in reasons(result)


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        ("", "empty"),
        (DYR, "raw file first"),
        ('{"network": {}}', "rawx"),
        ("FuP_pHyS\0\0\0\1\0\0" * 9, "not text"),
        (swap(RAW, " 33,", " 29,"), "revision 29"),
        (swap(RAW35, " 35,", " 37,"), "revision 37"),
        ("0 100.0\n\n\n1 3 0 0 0 0 1 1.04 0 'BUS 1' 16.5 1\n0\n", "revision 23 or older"),
        ("0, 100.0 / old\n", "ends within the bus data"),
        (swap(RAW, "50.00 ", "16.7 "), "16.7 Hz"),
        (RAW[: RAW.index("555.000") + 2], "ends within the generator data"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_be_read_is_refused(read, raw, message):
    with pytest.raises(InputError, match=message):
        read(raw)


@given(st.sets(st.text("12aAB/\\:.*-_ßé<", min_size=1, max_size=2), min_size=1, max_size=8))
def test_names_are_safe_and_distinct(read, ids):
    raw = small("\n".join(f"10,'{unit}'" for unit in ids))
    dyr = "".join("10 " + STEAM.replace(" 1 ", f" '{unit}' ") for unit in ids)
    names = [machine.name for machine in read(raw, dyr).machines]
    assert len({name.casefold() for name in names}) == len(names) == len({unit.upper() for unit in ids})
    assert all(re.fullmatch(r"G10[A-Z0-9_-]*", name) for name in names)


@given(st.lists(st.sampled_from([" ", ",", " , ", "\t", "\n", ",\n", "\n\n,"]), min_size=17, max_size=17))
def test_a_dyr_record_may_be_parted_anyhow(read, separators):
    words = ["10", *STEAM.split()[:-1]]
    dyr = "".join(word + separator for word, separator in zip(words, separators, strict=True))
    assert read(dyr=dyr + "/").machines == MACHINES[:1]


@given(st.integers(0, len(RAW35)), st.integers(0, len(DYR)))
def test_a_file_cut_short_gives_no_wrong_machine(read, raw_length, dyr_length):
    assert set(read(dyr=DYR[:dyr_length]).machines) <= set(MACHINES)
    try:
        machines = read(RAW35[:raw_length]).machines
    except InputError:
        assert raw_length <= RAW35.index("0 / END OF GEN")
    else:
        assert machines == MACHINES


@given(st.integers(0, len(RAW)), st.integers(0, len(DYR)), st.text("0159-.,/'\" \nEQ@!²", max_size=6))
def test_damage_never_crashes_or_hides_a_generator(read, at_raw, at_dyr, junk):
    result = read(dyr=DYR[:at_dyr] + junk + DYR[at_dyr + 2 :])
    named = {f"bus {e.bus} unit {e.unit}" for e in result.imported} | {e.what for e in result.skipped}
    assert {"bus 10 unit 1", "bus 20 unit H1", "bus 20 unit H2", "bus 30 unit 1"} <= named
    try:
        read(RAW[:at_raw] + junk + RAW[at_raw + 2 :])
    except InputError as error:
        assert str(error).count(". ")  # noqa: PT017
