from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rotorwatch.analysis import estimate_file
from rotorwatch.estimates import FIELDS
from support import example_gain
from support.c37118 import cfg, data_frames, stream

START = datetime(2025, 6, 15, 12)
MOMENTS = [START + timedelta(milliseconds=20 * k) for k in range(30)]
VALUES = {"v_kv": 20.0, "v_deg": 30.0, "i_amp": 20000.0, "i_deg": 18.0}


def last_cells(recording, **options):
    estimate_file(example_gain(), recording, out := recording.with_name("out.csv"), **options)
    return [line.rpartition(",")[2] for line in out.read_text().splitlines()]


@pytest.mark.parametrize(
    ("spell", "hour", "zone"),
    [
        ("{:%m/%d/%Y %H:%M:%S.%f}".format, 12, None),
        ("{:%Y-%m-%dT%H:%M:%S.%f}Z".format, 12, UTC),
        ("{:%Y-%m-%d %H:%M:%S.%f}-04:00".format, 16, UTC),
        (lambda moment: moment.replace(tzinfo=UTC).timestamp(), 12, UTC),
    ],
)
def test_dates_come_out_as_dates(tmp_path, spell, hour, zone):
    rows = [f"{stamp},20.0,30.0,20000.0,18.0" for stamp in (*map(spell, MOMENTS), "")]
    (path := tmp_path / "in.csv").write_text("\n".join(["time," + ",".join(VALUES), *rows, ""]))
    cells = last_cells(path, plot=tmp_path / "plot.svg")
    assert cells[0:3:2] == ["datetime", f"2025-06-15T{hour}:00:00.020000{'Z' * bool(zone)}"]
    assert cells[-1] == ""
    label = f"from 2025-06-15 {hour}:00:00.000 {'UTC' if zone else 'by the recording'}"
    assert label in (tmp_path / "plot.svg").read_text()

    estimate_file(example_gain(), path, tmp_path / "out.parquet")
    table = pq.read_table(tmp_path / "out.parquet")
    assert table.column_names == [*FIELDS, "datetime"]
    assert table["datetime"].to_pylist() == [*(t.replace(hour=hour, tzinfo=zone) for t in MOMENTS), None]


@pytest.mark.parametrize(("zone", "ending"), [(None, ""), ("Asia/Tokyo", "Z")])
def test_parquet_stamps(tmp_path, zone, ending):
    columns = {name: np.full(len(MOMENTS), value) for name, value in VALUES.items()}
    stamps = pa.array(MOMENTS, pa.timestamp("ms")).cast(pa.timestamp("ms", zone))
    pq.write_table(pa.table({"time": stamps} | columns), path := tmp_path / "in.parquet")
    assert last_cells(path)[1] == f"2025-06-15T12:00:00.000000{ending}"


def test_a_capture_is_in_utc(tmp_path):
    frames = data_frames(stream(), np.tile([11_547, 20_000 - 3000j], (30, 1)))
    (path := tmp_path / "in.bin").write_bytes(b"".join([cfg(stream()), *frames]))
    assert last_cells(path)[1] == "2023-11-14T22:13:20.000000Z"
