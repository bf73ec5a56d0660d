"""Headers as historians, simulators and scripts write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError, Machine
from rotorwatch.pmu import read_recording
from support import shared

NAMES = ("Time (s)", "V (kV)", "V angle (deg)", "I (A)", "I angle (deg)")


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        ("'time','v_kv','v_deg','i_amp','i_deg'", ","),
        ("'Time, s', 'V, kV', 'V angle, deg', 'I, A', 'I angle, deg'", ","),
        ("'Time (s)' 'V (kV)' 'V angle (deg)' 'I (A)' 'I angle (deg)'", " "),
        ('"Time, s" ,\t"V, kV" ,\t"V angle, deg" ,\t"I, A" ,\t"I angle, deg"', ","),
        ('""time"",""v_kv"",""v_deg"",""i_amp"",""i_deg""', ","),
        ('"""time""","""v_kv""","""v_deg""","""i_amp""","""i_deg"""', ","),
        ('"time,v_kv,v_deg,i_amp,i_deg"', ","),
        ('"time,""v_kv"",""v_deg"",""i_amp"",""i_deg""",,,,', ","),
        ("['time', 'v_kv', 'v_deg', 'i_amp', 'i_deg']", ","),
        ("[time];[v_kv];[v_deg];[i_amp];[i_deg]", ";"),
        ('#"time","v_kv","v_deg","i_amp","i_deg"', ","),
        ("# time v_kv v_deg i_amp i_deg", ","),
        ("%time, v_kv, v_deg, i_amp, i_deg", " "),
        ("% Time [s] V [kV] V_angle [deg] I [A] I_angle [deg]", " "),
        ("   Time (s)   Bus 1 20.0 V (kV)   Bus 1 20.0 V angle (deg)   I (A)   I angle (deg)", "  "),
        ('Domain, "V (kV)", "V angle (deg)", "I (A)", "I angle (deg)"', ", "),
        ('"time","V..kV.","V.angle..deg.","I..A.","I.angle..deg."', ","),
        (
            "Time,Gen '1' '1' V (kV),Gen '1' '1' V angle (deg),Gen '1' '1' I (A),Gen '1' '1' I angle (deg)",
            ",",
        ),
        (
            'All calculations;Bus 1;Bus 1;G1;G1\n"b:tnow in s";"m:Ul in kV";"m:phiu in deg";'
            '"m:I:bus1 in A";"m:phii:bus1 in deg"',
            ";",
        ),
    ],
)
def test_quoting(sheet, header, separator):
    sheet.check(sheet.lines(header, separator=separator))


@given(
    quotes=st.sampled_from(
        [("'", "'"), ('"', '"'), ('""', '""'), ('"""', '"""'), ("“", "”"), ("\"'", "'\"")]
    ),
    separator=st.sampled_from([",", ";", "\t", "|", " "]),
    blanks=st.tuples(*[st.sampled_from(["", " ", "  "])] * 2),
    mark=st.sampled_from(["", "#", "# ", "%", "% ", "%% "]),
    order=st.permutations(range(5)),
    again=st.booleans(),
)
def test_any_quoting_gives_the_same_frames(sheet, quotes, separator, blanks, mark, order, again):
    names = [f"{blanks[0]}{quotes[0]}{NAMES[k]}{quotes[1]}{blanks[1]}" for k in order]
    lines = sheet.lines(mark + separator.join(names), lambda *cells: [cells[k] for k in order], separator)
    sheet.check(lines[:20] + lines[:again] + lines[20:])


def test_r_writes_no_name_over_its_row_numbers(sheet):
    header, *rows = sheet.lines('"time" "v_kv" "v_deg" "i_amp" "i_deg"', separator=" ")
    sheet.check([header, *(f'"{k}" {row}' for k, row in enumerate(rows, 1))])


def test_every_cell_in_single_quotes(sheet):
    lines = sheet.stamped("{:%Y-%m-%d %H:%M:%S.%f}".format)
    sheet.check(["'" + line.replace(",", "','") + "'" for line in lines], sheet.start.timestamp())


def with_power(time, kv, v_deg, amp, i_deg):
    power = 3**0.5 * kv * amp / 1000 * np.exp(1j * np.radians(v_deg - i_deg))
    return time, kv / 20, v_deg, power.real, power.imag


def test_powerworld(sheet):
    header = "Time,Bus '1' | TSBusVPU,Bus '1' | TSBusDeg,Gen '1' '1' | TSGenP,Gen '1' '1' | TSGenQ"
    sheet.check(sheet.lines(header, with_power))


@pytest.mark.parametrize("quote", ["", "'", '"'])
def test_psse_channels_are_named_without_their_quotes(sheet, quote):
    names = [f"{kind} 101 [NUC-A 21.600]" for kind in ("VOLT", "ANGL", "POWR", "VARS")]
    header = ", ".join(f"{quote}{name}{quote}" for name in ("Time(s)", *names))
    columns = dict(zip(("v", "v_angle", "p", "q"), names, strict=True))
    sheet.check(sheet.lines(header, with_power), columns=columns, power_unit="MW")


def historian(sheet, phases, day="03/25/2024"):
    tags, descriptions = ['"Timestamp"'], [""]
    for number, (kind, phase) in enumerate(((k, p) for k in ("Voltage", "Current") for p in phases), 1):
        for part, code, end in (("Magnitude", "PM", ""), ("Phase Angle", "PA", "H")):
            tags.append(f'"[{39 + len(tags)}] ACME_G1-{code}{number}:SEL{"VI"[kind == "Current"]}{end}"')
            descriptions.append(
                f'"G1 {"VI"[kind == "Current"]}{phase.replace("+", "1")} {phase} {kind} {part}"'
            )

    def row(time, kv, v_deg, amp, i_deg):
        cells = [f"{day} 14:30:{time:06.3f}"]
        for size, angle in ((1000 * kv / 3**0.5, v_deg), (amp, i_deg)):
            for phase in phases:
                cells += [size * (0.01 if phase in "-0" else 1), angle - 120 * max("ABC".find(phase), 0)]
        return cells

    return sheet.lines(f"{','.join(tags)}\n{','.join(descriptions)}", row)


@pytest.mark.parametrize("phases", ["+", "ABC", "0-+", "CAB+"])
def test_openhistorian_descriptions_give_the_phase(sheet, phases):
    sheet.check(historian(sheet, phases), sheet.start.timestamp())


@pytest.mark.parametrize(
    "reworded", [["V1 + Voltage Magnitude"], ["I1 + Current Magnitude", "I1 + Current Phase Angle"]]
)
def test_the_tags_stand_in_for_reworded_descriptions(sheet, reworded):
    lines = historian(sheet, "+")
    for description in reworded:
        lines[1] = lines[1].replace(description, "Südwerk")
    sheet.check(lines, sheet.start.timestamp())


def test_openhistorian_writes_the_month_first(sheet):
    told = sheet.check(historian(sheet, "+", "03/04/2024"), sheet.start.timestamp() - 21 * 86400)
    assert "the month first" in told


def test_one_described_phase_is_no_positive_sequence(sheet):
    with pytest.raises(InputError, match="positive-sequence"):
        sheet.open(historian(sheet, "B"))


def test_the_reported_export():
    machine = Machine.load(shared("faults/G1.machine.json"))
    time, voltage, current, _ = read_recording(shared("faults/openhistorian.csv"), machine).read()
    assert time[0] == 1_749_988_800 and len(time) == 120  # date -ud "2025-06-15 12:00" +%s
    np.testing.assert_allclose(voltage, np.exp(1j * np.radians(30)), atol=2e-3)
    np.testing.assert_allclose(current, 20_000 / machine.base_amp * np.exp(1j * np.radians(18)), atol=2e-3)
