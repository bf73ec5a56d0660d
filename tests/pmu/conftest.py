import cmath
import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from rotorwatch.pmu import Declared, read_recording
from rotorwatch.pmu.tables.csv import text as csv_text
from support import example_machine


@dataclass
class Sheet:
    """Forty frames of a loaded 900 MVA, 20 kV machine, and ways to save and read them."""

    path: object
    header = ("time", "v_kv", "v_deg", "i_amp", "i_deg")
    start = datetime(2024, 3, 25, 14, 30, tzinfo=UTC)

    def __post_init__(self):
        self.machine = example_machine().model_copy(update={"name": "G1", "mva": 900.0, "kv": 20.0})
        self.rows = [
            [k / 50, 20.2512 + k / 128, 32.5931 + k / 4, 21196.8125 - 3 * k, 14.2183 + k / 4]
            for k in range(40)
        ]
        self.time = np.array([row[0] for row in self.rows])
        self.voltage = np.array([cmath.rect(row[1] / 20, math.radians(row[2])) for row in self.rows])
        base_amp = 900e6 / (math.sqrt(3) * 20e3)
        self.current = np.array([cmath.rect(row[3] / base_amp, math.radians(row[4])) for row in self.rows])

    def lines(self, header=None, row=lambda *cells: cells, separator=",", number="{:.8f}".format):
        body = [
            [cell if isinstance(cell, str) else number(cell) for cell in row(*cells)] for cells in self.rows
        ]
        heading = separator.join(self.header) if header is None else header
        return [*heading.splitlines(), *map(separator.join, body)]

    def stamped(self, spell, header="time", start=None):
        def row(time, *rest):
            return spell((start or self.start) + timedelta(seconds=time)), *rest

        return self.lines(f"{header},v_kv,v_deg,i_amp,i_deg", row)

    def open(self, content, **declared):
        text = "\n".join(content) + "\n" if isinstance(content, list) else content
        self.path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read_recording(self.path, self.machine, Declared(**declared))

    def check(self, content, origin=0.0, **declared):
        """Assert that `content` gives exactly these frames, and return how it was understood."""
        recording = self.open(content, **declared)
        frames = recording.read()
        np.testing.assert_allclose(frames.time, origin + self.time, rtol=0, atol=2e-6)
        np.testing.assert_allclose(frames.voltage, self.voltage, atol=1e-7, rtol=0)
        np.testing.assert_allclose(frames.current, self.current, atol=1e-7, rtol=0)
        assert recording.warnings() == []
        return "\n".join(recording.description)


@pytest.fixture
def sheet(tmp_path):
    return Sheet(tmp_path / "recording.csv")


@pytest.fixture(params=[1 << 20, 300], ids=["whole", "in pieces"])
def any_piece_size(request, monkeypatch):
    monkeypatch.setattr(csv_text, "PIECE_CHARACTERS", request.param)
