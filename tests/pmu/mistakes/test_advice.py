"""Following the advice never leads back to a declaration that has been tried."""

import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.pmu import Declared, read_recording
from support import EXAMPLE_RECORDING, example_machine

TABLE = np.loadtxt(EXAMPLE_RECORDING, delimiter=",", skiprows=1)[:330]
ASSUMED = {"angle_sign": "lead", "current_direction": "out"}
CHOICES = {
    "angle_sign": ("lead", "lag"),
    "current_direction": ("out", "in"),
    "angle_unit": ("deg", "rad"),
    "voltage_to": ("line", "neutral"),
}


def write(path, seconds, sign, turn, frequency, radians, neutral):
    table = TABLE[: round(60 * seconds)].copy()
    # The grid runs fast, which a frequency column may confirm or contradict.
    table[:, [2, 4]] = sign * (table[:, [2, 4]] + 360 * 0.3 * table[:, :1] + (0, turn))
    table[:, [2, 4]] = ((table[:, [2, 4]] + 180) % 360 - 180) / (57.29578 if radians else 1)
    table[:, 1] /= 3**0.5 if neutral else 1
    columns = [table, np.full(len(table), 60 + 0.3 * frequency)] if frequency else [table]
    header = "time,v_kv,v_deg,i_amp,i_deg" + ",Frequency (Hz)" * bool(frequency)
    np.savetxt(path, np.column_stack(columns), "%.10g", ",", header=header, comments="")


def offers(path, declared):
    """Each set of flags that the findings offer."""
    findings = read_recording(path, example_machine(), Declared(**declared)).mistakes()
    choices = [choice for finding in findings for choice in finding.flags.split(", or ")]
    found = [re.findall(r"--([a-z-]+) (lead|lag|in|out|deg|rad|line|neutral)\b", text) for text in choices]
    return [{name.replace("-", "_"): value for name, value in flags} for flags in found if flags]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.tuples(*map(st.sampled_from, [(2.5, 5.5), (1, -1), (0, 180), (0, 1, -1), (0, 1), (0, 1)])),
    st.fixed_dictionaries({}, optional={name: st.sampled_from(pair) for name, pair in CHOICES.items()}),
)
def test_advice_never_goes_in_a_circle(tmp_path_factory, recording, declared):
    write(path := tmp_path_factory.mktemp("advice") / "in.csv", *recording)

    def follow(declared, tried):
        assert ASSUMED | declared not in tried
        for flags in offers(path, declared):
            follow(declared | flags, [*tried, ASSUMED | declared])

    follow(declared, [])


def test_evidence_that_no_sign_fits_is_called_that(tmp_path):
    write(path := tmp_path / "in.csv", 5.5, 1, 0, 0, 0, 0)
    assert offers(path, {"angle_sign": "lag"})[0] == {"angle_sign": "lead"}
    write(path, 5.5, 1, 0, -1, 0, 0)
    assert {"angle_sign": "lag"} not in offers(path, {})
