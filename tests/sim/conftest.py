from pathlib import Path

import pytest

from rotorwatch.sim import Case, load_case
from support import shared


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
    return load_case(shared("pst/data16m.m"))
