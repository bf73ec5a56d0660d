import math
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import Estimates, Observer
from rotorwatch.estimates import number_column
from rotorwatch.row import FIELDS, ROW, record_of, repack
from rotorwatch.status import Status
from support import example_gain


def distinct_rows(count=3):
    rows = np.zeros(count, ROW)
    for number, field in enumerate(FIELDS):
        number_column(rows, field)[:] = 100 * np.arange(count) + number + 0.5
    rows["status"] = Status.HIGH_RESIDUAL
    return rows


def test_one_estimate_has_the_values_of_the_columns():
    expected = {field: 100 + number + 0.5 for number, field in enumerate(FIELDS)}
    assert asdict(Estimates(distinct_rows())[1]) == expected | {"status": "high_residual"}


@given(st.lists(st.sampled_from(ROW.names), min_size=1, unique=True), st.sampled_from([1, 2, -1]))
def test_any_format_takes_its_parts_by_name_and_gives_them_back(parts, stride):
    rows = distinct_rows()[::stride]
    packed = repack(rows, record_of(*parts))
    back = repack(packed, ROW)
    assert packed.dtype.itemsize == sum(ROW[part].itemsize for part in parts)
    for part in ROW.names:
        if part in parts:
            assert np.array_equal(packed[part], rows[part]) and np.array_equal(back[part], rows[part])
        elif ROW[part].base.kind in "fc":
            assert np.isnan(back[part]).all()


@pytest.mark.parametrize("chosen", [slice(10, 20), slice(None, None, -3), slice(5, 5), [3, 4, 25]])
def test_a_slice_gives_those_estimates(chosen):
    time = np.arange(30) / 60
    estimates = Observer(example_gain()).run(time, np.ones(30), np.full(30, 0.8))
    part = estimates[chosen]
    assert isinstance(part, Estimates)
    assert part["time"].tolist() == [estimate.time for estimate in part] == time[chosen].tolist()
    assert all(math.isclose(estimate.tm, 0.8, abs_tol=0.01) for estimate in part)
