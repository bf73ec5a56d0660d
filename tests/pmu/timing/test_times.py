from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from rotorwatch import InputError

ORIGIN = 1_711_377_000  # date -ud "2024-03-25 14:30" +%s


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f0",
        "%Y-%m-%d %H:%M:%S.%f UTC",
        "%Y/%m/%d %H:%M:%S.%f",
        "%Y%m%dT%H%M%S.%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%m/%d/%y %H:%M:%S.%f",
        '"%d.%m.%Y %H:%M:%S,%f"',
        "%d-%b-%y %H:%M:%S.%f",
        '"%A, %B %dth, %Y %H:%M:%S.%f"',
    ],
)
def test_spellings(sheet, any_piece_size, spelling):
    sheet.check(sheet.stamped(lambda moment: moment.strftime(spelling), "Timestamp"), ORIGIN)


@pytest.mark.parametrize(("hours", "zone"), [(5.5, "+05:30"), (-4, " -0400"), (-4, " EDT"), (1, " UTC+1")])
def test_zones(sheet, hours, zone):
    local = timezone(timedelta(hours=hours))
    sheet.check(sheet.stamped(lambda t: f"{t.astimezone(local):%Y-%m-%d %H:%M:%S.%f}{zone}"), ORIGIN)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Date,Time", "{:%d %b %Y,%H:%M:%S.%f}".format),
        ("Time,Date", "{:%H:%M:%S.%f,%Y-%m-%d 00:00:00}".format),
        ("Date,Time", "45376,{:%H:%M:%S.%f}".format),
        ("Date,Time,ms", lambda t: f"{t:%Y-%m-%d,%H:%M:%S},{t.microsecond // 1000}"),
        ("SOC,Microseconds", lambda t: f"{int(t.timestamp())},{t.microsecond}"),
        ("", "{:%Y-%m-%d %H:%M:%S.%f}".format),
        ("time", lambda t: str(round(t.timestamp() * 1000))),
        ("time", lambda t: str(round(t.timestamp() * 1000) * 10**6)),
        ("time", lambda t: repr((t - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1))),
    ],
)
def test_time_columns(sheet, header, spell):
    sheet.check(sheet.stamped(spell, header), ORIGIN)


def test_ticks(sheet):
    year_one, tick = datetime(1, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
    time = sheet.open(sheet.stamped(lambda t: str((t - year_one) // tick * 10))).read().time
    np.testing.assert_allclose(time, ORIGIN + sheet.time, rtol=0, atol=2e-5)


@pytest.mark.parametrize(
    ("spelling", "origin"),
    [("%H:%M:%S.%f", 86399.7), ("%d/%m/%Y %I:%M:%S.%f %p", 1_704_153_599.7)],
)
def test_midnight(sheet, any_piece_size, spelling, origin):
    start = datetime(2024, 1, 1, 23, 59, 59, 700_000)
    sheet.check(sheet.stamped(lambda moment: moment.strftime(spelling), start=start), origin)


def test_an_ambiguous_date_is_asked_about(sheet):
    lines = sheet.stamped("03/04/2024 {:%H:%M:%S.%f}".format)
    with pytest.raises(InputError, match=r"'03/04/2024'.*--date-order dmy\|mdy"):
        sheet.open(lines)
    sheet.check(lines, ORIGIN + 9 * 86400, date_order="dmy")
    sheet.check(lines, ORIGIN - 21 * 86400, date_order="mdy")


def test_milliseconds_must_be_stated(sheet):
    def row(time, *rest):
        return 1000 * time, *rest

    sheet.check(sheet.lines("Time [ms],v_kv,v_deg,i_amp,i_deg", row))
    sheet.check(sheet.lines(row=row), time_unit="ms")
    with pytest.raises(InputError, match="--time-unit"):
        sheet.open(sheet.lines(row=row))


def test_stamps_without_fractions_need_a_rate(sheet, any_piece_size):
    lines = sheet.stamped("{:%Y-%m-%d %H:%M:%S}".format)
    with pytest.raises(InputError, match="--rate"):
        sheet.open(lines).read()
    sheet.check(lines, rate=50)


def test_newest_first(sheet, any_piece_size):
    header, *rows = sheet.lines()
    with pytest.raises(InputError, match="oldest first"):
        sheet.open([header, *reversed(rows)])


@pytest.mark.parametrize(
    "stamp", ["2024-02-30 14:30:00.1", "2024-03-25 25:30:00.1", "2024-03-25 14:30:00.1 XYZ", "14:30:00.1", ""]
)
def test_an_impossible_stamp_costs_one_frame(sheet, stamp):
    lines = sheet.stamped("{:%Y-%m-%d %H:%M:%S.%f}".format)
    lines[6] = f"{stamp},20,30,900,10"
    recording = sheet.open(lines)
    assert np.flatnonzero(np.isnan(recording.read().time)).tolist() == [5]
    assert "line 7" in recording.warnings()[0]


def test_each_table_has_its_own_time(sheet):
    header = "time,G2 Vm,G2 Va,G2 Im,G2 Ia,time,G1 Vm,G1 Va,G1 Im,G1 Ia"
    sheet.check(sheet.lines(header, lambda time, *rest: (time + 7, 19, 50, 9000, 40, time, *rest)))


def test_channels_with_their_own_times_must_agree(sheet):
    header = "time,v_kv,v_deg,time,i_amp,i_deg"
    sheet.check(sheet.lines(header, lambda t, v, a, *rest: (t, v, a, t, *rest)))
    with pytest.raises(InputError, match="columns 1 and 4 give the channels different times"):
        sheet.open(sheet.lines(header, lambda t, v, a, *rest: (t, v, a, t + 0.02, *rest)))
