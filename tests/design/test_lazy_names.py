import subprocess
import sys
from pathlib import Path

import pytest

from rotorwatch import design, sim

PSSE = Path(__file__).parent / "machines" / "psse"
LIGHT_WORK = """
import sys
from rotorwatch.design import import_psse, typical_machine
from rotorwatch.sim import Fault, Noise, load_case, simulate

assert import_psse(*sys.argv[1:]).machines
typical_machine("steam", mva=100, kv=20)
print(sorted({"cvxpy", "numba", "pyarrow", "websockets"} & set(sys.modules)))
"""


def test_making_machines_loads_no_solver_and_the_simulator_no_client():
    command = [sys.executable, "-c", LIGHT_WORK, PSSE / "valley.raw", PSSE / "valley.dyr"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"


@pytest.mark.parametrize("package", [design, sim])
def test_every_public_name_is_found(package):
    assert [getattr(package, name).__name__ for name in dir(package)] == package.__all__
