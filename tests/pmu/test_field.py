"""Three real generators, with typical parameters, as in docs/how-to/estimate-from-a-recording.md."""

import numpy as np
import pyarrow.parquet

from rotorwatch.design import Envelope, design_gain, typical_machine
from rotorwatch.pmu import Declared, estimate_file
from support import shared


def test_iso_new_england_case_3(tmp_path):
    path, output = shared("field/isone_case3_generators.csv"), tmp_path / "out.parquet"
    machine = typical_machine("steam", mva=950, kv=20, high_kv=345)
    design = design_gain(machine, envelope=Envelope(p=(0.8, 0.92), q=(-0.05, 0.15), v=(1.02, 1.05)))
    for name, mva, direction in (("Sub:6", 950, "in"), ("Sub:7", 600, "in"), ("Sub:8", 300, None)):
        # Per unit, the three machines are one, and so is their gain.
        gain = design.model_copy(update={"machine": machine.model_copy(update={"mva": mva})})
        summary = estimate_file(gain, path, output, declared=Declared(generator=name))
        assert any("--current-direction in" in warning for warning in summary.warnings) == bool(direction)
        assert ("typical" in summary.statuses) != bool(direction)

        summary = estimate_file(
            gain, path, output, declared=Declared(generator=name, current_direction=direction)
        )
        assert summary.statuses["typical"] > 0.996 * summary.frames and "spike" not in summary.statuses
        assert not any("probably" in warning or "only" in warning for warning in summary.warnings)
        table = pyarrow.parquet.read_table(output, columns=["time", "omega"]).drop_null()
        omega = np.interp(np.arange(60, 120, 1 / 30), table["time"], table["omega"])
        size = abs(np.fft.rfft((omega - omega.mean()) * np.hanning(len(omega))))
        hertz = np.fft.rfftfreq(len(omega), 1 / 30)
        assert abs(hertz[hertz > 0.3][size[hertz > 0.3].argmax()] - 1.13) < 0.02
