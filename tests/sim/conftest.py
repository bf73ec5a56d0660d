from pathlib import Path

import pytest

from rotorwatch.sim import Case, load_case


@pytest.fixture(scope="session")
def two_machines_text() -> str:
    return Path(__file__).with_name("two_machines.m").read_text()


@pytest.fixture(scope="session")
def two_machines() -> Case:
    return load_case(Path(__file__).with_name("two_machines.m"))


@pytest.fixture(scope="session")
def built_in() -> Case:
    return load_case()


@pytest.fixture(scope="session")
def data16m() -> Case:
    path = Path(__file__).resolve().parents[3] / "shared" / "pst" / "data16m.m"
    if not path.exists():
        pytest.skip("the Power System Toolbox's data16m.m is not at ../shared/pst")
    return load_case(path)
