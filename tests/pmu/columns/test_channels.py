"""Column names, units and generators."""

import cmath
import math

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.pmu import Declared, read_recording
from support import shared

ROOT3 = math.sqrt(3)


def phase_volts(time, kv, *rest):
    return time, 1000 * kv / ROOT3, *rest


def with_power(time, kv, v_deg, amp, i_deg):
    power = cmath.rect(ROOT3 * kv * amp / 1000, math.radians(v_deg - i_deg))
    return time, kv, v_deg, power.real, power.imag


@pytest.mark.parametrize(
    "names",
    [
        "V Kv,V Deg,I Amp,I Deg",
        "Voltage Magnitude,Voltage Angle,Current Magnitude,Current Angle",
        "VOLTAGEMAGNITUDE,VOLTAGEANGLE,CurrentMagnitude,CurrentAngle",
        "Vm,Va,Im,Ia",
        "Vmag,Vang,Imag,Iang",
        "v_mag_kv,v_ang_deg,i_mag_a,i_ang_deg",
        "voltage_kv,voltage_phase,current_a,current_phase",
        "Terminal voltage [kV],Phase angle [deg],Stator current [A],Phase angle [deg]",
        "|V|,Angle,|I|,Angle.1",
        "U1 (kV),U1 angle,I1 (A),I1 angle",
        "U2_V1_MAG,U2_V1_ANG,U2_I1_MAG,U2_I1_ANG",
        "Bus 20 kV V1 Magnitude,Bus 20 kV V1 Angle,Unit I1 Magnitude,Unit I1 Angle",
    ],
)
def test_names(sheet, names):
    sheet.check(sheet.lines(f"time,{names}"))


@pytest.mark.parametrize(
    "header",
    [
        "Timestamp,ACME_G1-PM1:SELV,ACME_G1-PA1:SELVH,ACME_G1-PM2:SELI,ACME_G1-PA2:SELIH",
        "Timestamp,G1:VPHM,G1:VPHA,G1:IPHM,G1:IPHA",
        "Timestamp,ACME_G1-BUS_V1_20:MAG,ACME_G1-BUS_V1_20:ANG,ACME_G1-GSU_I1_20:MAG,ACME_G1-GSU_I1_20:ANG",
        "Timestamp,North:V1LPM:Magnitude,North:V1LPM:Angle,North:I1WPM:Magnitude,North:I1WPM:Angle",
        "Time,N.B1.V,N.B1.V,N.G.I,N.G.I\nType,VPM,VPA,IPM,IPA\nsec,V,DEG,A,DEG\n"
        "Time,Voltage magnitude,Voltage angle,Current magnitude,Current angle",
    ],
)
def test_exports_in_volts_to_neutral(sheet, header):
    assert "V line to neutral (judged from the values)" in sheet.check(sheet.lines(header, phase_volts))


def test_other_phasors_are_passed_over(sheet):
    header = "time,V2 mag,V2 ang,VA mag,VA ang,V1 mag,V1 ang,I1 mag,I1 ang,I0 mag,I0 ang,Field voltage,P,Q"
    sheet.check(sheet.lines(header, lambda time, *rest: (time, 1, 2, 3, 4, *rest, 5, 6, 7, 8, 9)))


def test_three_phases_give_their_positive_sequence(sheet):
    def phases(size, degrees):
        for k in range(3):
            turn = cmath.rect(1, -k * math.tau / 3)
            phasor = cmath.rect(size, math.radians(degrees)) * (turn + 0.05 / turn + 0.02)
            yield from (abs(phasor), math.degrees(cmath.phase(phasor)))

    header = "t," + ",".join(
        f"{q}{p}YPM_{part}" for q in "VI" for p in "ABC" for part in ("Magnitude", "Angle")
    )
    sheet.check(sheet.lines(header, lambda t, v, a, i, b: (t, *phases(v / ROOT3, a), *phases(i, b))))


@pytest.mark.parametrize(
    "names",
    ["V,angle,P,Q", "kV,deg,MW,Mvar", "v_kv,v_deg,p_mw,q_mvar", "V,Theta,Active power,Reactive power"],
)
def test_power_in_place_of_current(sheet, names):
    assert "Mvar" in sheet.check(sheet.lines(f"time,{names}", with_power))


def test_power_at_no_voltage_is_refused(sheet):
    recording = sheet.open([*sheet.lines("time,V,angle,P,Q", with_power), "1,0,0,0,0"])
    assert np.isnan(recording.read().current[-1])
    assert "line 42" in recording.warnings()[0]


def test_a_rotor_angle_is_not_the_voltage_angle(sheet):
    recording = sheet.open(sheet.lines("time,V,rotor angle,P,Q", with_power))
    assert not recording.has_angle and "--column v_angle" in recording.warnings()[0]


def test_rectangular_per_unit(sheet):
    rows = zip(sheet.time, sheet.voltage, sheet.current, strict=True)
    lines = [f"{t},{v.real},{v.imag},{i.real},{i.imag}" for t, v, i in rows]
    assert "judged" not in sheet.check(["time,e_r,e_i,i_r,i_i", *lines])
    sheet.check(["time,V_re,V_im,I_re,I_im", *lines])


def test_units_stated_declared_or_asked_about(sheet):
    def row(time, kv, v_deg, amp, i_deg):
        return time, kv / 20, math.radians(v_deg), amp / 1000, math.radians(i_deg)

    sheet.check(sheet.lines("time,V (p.u.),V (rad),I (kA),I (rad)", row))
    sheet.check(sheet.lines(row=row), voltage_unit="pu", current_unit="kA", angle_unit="rad")
    bare = sheet.lines("time,Vm,Va,Im,Ia", row)
    with pytest.raises(InputError, match="--current-unit"):
        sheet.open(bare)
    with pytest.raises(InputError, match="--angle-unit"):
        sheet.open(bare, current_unit="kA")
    sheet.check(bare, current_unit="kA", angle_unit="rad")


@pytest.mark.parametrize(
    "header", ["time,Vm,Va,Im,Ia\ns,kV,deg,mA,deg", "time,Vm,Va,Im (mA),Ia", "time,Vm,Va,Im (%),Ia"]
)
def test_an_unknown_unit_is_not_guessed_at(sheet, header):
    with pytest.raises(InputError, match="--current-unit"):
        sheet.open(sheet.lines(header))


def test_a_voltage_that_fits_no_reading_is_asked_about(sheet):
    lines = sheet.lines("time,Vm,Va,Im,Ia", lambda time, kv, *rest: (time, 0.75 * kv, *rest))
    with pytest.raises(InputError, match=r"machine's 20 kV.*--voltage-unit.*--voltage-to"):
        sheet.open(lines)
    frames = sheet.open(lines, voltage_unit="kV", voltage_to="line").read()
    assert frames.voltage == pytest.approx(0.75 * sheet.voltage)


def test_current_into_the_machine(sheet):
    sheet.check(sheet.lines(row=lambda *cells: (*cells[:4], cells[4] - 180)), current_direction="in")


def other_first(time, *rest):
    return time, 19.5, 50, 9000, 40, *rest


@pytest.mark.parametrize(
    "header",
    [
        "time," + ",".join(f"{{{k}}} {name}" for k in (0, 1) for name in ("Vm", "Va", "Im", "Ia")),
        "time," + ",".join(f"{name}_{{{k}}}" for k in (0, 1) for name in ("v_kv", "v_deg", "i_amp", "i_deg")),
        ",{0},,,,{1},,,\ntime" + ",v_kv,v_deg,i_amp,i_deg" * 2,
        "Time" + ",Sub:6:{0}" * 4 + ",Sub:7:{1}" * 4 + "\nT" + ",VM,VA,IM,IA" * 2
        + "\nsec" + ",KV,DEG,AMP,DEG" * 2 + "\n12/31/1899" + ",Gen" * 8,
    ],
)  # fmt: skip
def test_generators_side_by_side(sheet, header):
    sheet.check(sheet.lines(header.format("G10", "G1"), other_first))
    lines = sheet.lines(header.format("East", "West"), other_first)
    sheet.check(lines, generator="WEST")
    with pytest.raises(InputError, match=r"(?i)east.*west.*--generator"):
        sheet.open(lines)
    with pytest.raises(InputError, match="no generator 'North'"):
        sheet.open(lines, generator="North")
    sheet.check(lines, columns={"v": 6, "i": 8})


def test_a_bus_voltage_is_shared_but_another_generators_is_not(sheet):
    header = "time,{0} Vm,{0} Va,G2 Im,G2 Ia,G1 Im,G1 Ia"
    lines = sheet.lines(header, lambda t, v, a, i, b: (t, v, a, 9000, 40, i, b))
    sheet.check([lines[0].format("Bus"), *lines[1:]])
    with pytest.raises(InputError, match=r"no .*voltage"):
        sheet.open([lines[0].format("G2"), *lines[1:]])


def test_a_repeated_column_is_asked_about(sheet):
    lines = sheet.lines("time,v_kv,v_deg,i_amp,i_deg,v_kv", lambda *cells: (*cells, 19))
    with pytest.raises(InputError, match="--column v="):
        sheet.open(lines)
    sheet.check(lines, columns={"v": 2})


@pytest.mark.parametrize("interleaved", [True, False])
def test_generators_in_rows(sheet, any_piece_size, interleaved):
    header, *ours = sheet.lines("time,Generator,v_kv,v_deg,i_amp,i_deg", lambda t, *rest: (t, "West", *rest))
    theirs = [f"{time},East,19.5,50,9000,40" for time in sheet.time]
    rows = [row for pair in zip(theirs, ours, strict=True) for row in pair] if interleaved else theirs + ours
    sheet.check([header, *rows], generator="west")
    sheet.check([header, *ours])
    with pytest.raises(InputError, match="'East', 'West' with --generator"):
        sheet.open([header, *rows])


@pytest.mark.parametrize(
    ("generator", "amperes", "degrees"),
    [("Sub:6", 1372.7772, -38.5178), ("gen2", 808.5869, -37.9784), ("Sub:8:Gen:Gen1", 406.4626, 141.5038)],
)
def test_iso_new_england(sheet, generator, amperes, degrees):
    path, machine = shared("field/isone_case3_generators.csv"), sheet.machine.model_copy(update={"kv": 345.0})
    recording = read_recording(path, machine, Declared(generator=generator))
    frames = recording.read()
    assert len(frames.time) == len(path.read_text().splitlines()) - 4
    assert not recording.warnings()
    assert abs(frames.voltage[0]) == pytest.approx(205 * ROOT3 / 345, rel=2e-3)
    assert frames.current[0] * machine.base_amp == pytest.approx(cmath.rect(amperes, math.radians(degrees)))
