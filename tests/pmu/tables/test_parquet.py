"""Parquet recordings, and the service's history in both of its forms."""

import io
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError, Observer
from rotorwatch.estimates import FIELDS
from rotorwatch.pmu import estimate_file, read_recording
from support import EXAMPLE_RECORDING, example_gain


def saved(table):
    file = io.BytesIO()
    pq.write_table(pa.table(table), file, row_group_size=16)
    return file.getvalue()


def columns(sheet):
    return dict(zip(sheet.header, map(list, zip(*sheet.rows, strict=True)), strict=True))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("rotorwatch.pmu.tables.parquet.BLOCK_FRAMES", 25)


@pytest.mark.parametrize(
    "form",
    [
        lambda moments: {"time": pa.array(moments, pa.timestamp("ms"))},
        lambda moments: {"__index_level_0__": pa.array(moments, pa.timestamp("ns", "Asia/Kolkata"))},
        lambda moments: {"Timestamp": [f"{moment:%d.%m.%Y %H:%M:%S.%f}" for moment in moments]},
        lambda moments: {"time": [round(moment.timestamp() * 1000) for moment in moments]},
        lambda moments: {"date": [m.date() for m in moments], "time": [m.time() for m in moments]},
    ],
)
def test_times(sheet, form):
    table = columns(sheet)
    moments = [sheet.start + timedelta(seconds=time) for time in table.pop("time")]
    assert "Parquet" in sheet.check(saved(table | form(moments)), sheet.start.timestamp())


def test_numbers_of_any_type_beside_other_columns(sheet):
    table = columns(sheet)
    table["v_deg"] = [f"{value:.6f}".replace(".", ",") for value in table["v_deg"]]
    table["i_deg"] = [Decimal(f"{value:.4f}") for value in table["i_deg"]]
    table["G1.i_amp"] = pa.array(table.pop("i_amp"), pa.float32())
    table["G1.i_deg"] = table.pop("i_deg")
    sheet.check(saved({"tags": [[1]] * 40, "name": [{"a": 1}] * 40} | table))


def test_a_unit_in_the_metadata(sheet):
    table = pa.table(columns(sheet)).rename_columns(["time", "Vm", "Va", "Im", "Ia"])
    field = pa.field("Im", pa.float64(), metadata={"unit": "kA"})
    sheet.check(saved(table.set_column(3, field, [table["Im"].to_numpy() / 1000])))


def test_a_null_costs_its_row(sheet):
    table = columns(sheet)
    table["i_amp"][30] = None
    recording = sheet.open(saved(table))
    assert np.flatnonzero(np.isnan(recording.read().current)).tolist() == [30]
    assert "row 31: 'i_amp' is missing" in recording.warnings()[0]


def test_files_without_frames(sheet):
    table = pa.table(columns(sheet))
    for content, cause in (
        (saved(table)[:-20], "cut short"),
        (saved(table[:0]), "no rows"),
        (saved(columns(sheet) | {"i_deg": ["x"] * 40}), "'i_deg' has no numbers"),
    ):
        with pytest.raises(InputError, match=cause):
            sheet.open(content)


@given(st.floats(0, 1), st.binary(min_size=1, max_size=3))
def test_damage_gives_frames_or_a_message(sheet, place, noise):
    data = bytearray(saved(columns(sheet)))
    start = int(place * (len(data) - 3))
    data[start : start + len(noise)] = noise
    with suppress(InputError):
        recording = sheet.open(bytes(data))
        assert np.isnan(recording.read().voltage).sum() == recording.unreadable


@pytest.mark.parametrize("write", [pyarrow.csv.write_csv, pq.write_table])
def test_the_services_history_reads_back_exactly(tmp_path, write):
    gain = example_gain()
    time, voltage, current, stat = (c[:170] for c in read_recording(EXAMPLE_RECORDING, gain.machine).read())
    time, stat[[20, 30]], current[[0, 40]] = 1.7e9 + 1.2 * time, (0x8000, 0x2000), complex(np.nan, np.nan)
    estimates = Observer(gain).run(time, voltage, current, stat)
    parts = {"e_r": voltage.real, "e_i": voltage.imag, "i_r": current.real, "i_i": current.imag, "stat": stat}
    table = {"time": time} | parts | {name: estimates[name] for name in FIELDS}
    table = {name: pa.array(column, from_pandas=True) for name, column in table.items()}
    rows = [pa.table({"machine": [name] * 170} | table | {"gain": ["9e41"] * 170}) for name in ("g1", "G1")]
    write(pa.concat_tables(rows), tmp_path / "history")

    summary = estimate_file(gain, tmp_path / "history", tmp_path / "again.parquet")
    assert summary.warnings == ()
    assert {"flagged": 1, "unsynchronized": 1, "invalid": 2}.items() <= summary.statuses.items()
    assert (
        pq.read_table(tmp_path / "again.parquet", columns=list(FIELDS)).to_pydict()
        == rows[1].select(FIELDS).to_pydict()
    )
