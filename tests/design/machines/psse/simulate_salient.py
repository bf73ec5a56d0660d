"""Write salient_fault.csv. It needs `pip install andes==2.0.0`, which the tests themselves do not.

ANDES has no GENSAL of its own, but its GENROU with x′q = xq and no saturation has the same equations.
"""

import tempfile
from pathlib import Path

import andes
import numpy as np

RATING, SYSTEM_BASE, RATE = 900, 100, 120
RECORDS = """
{bus} 'GENROU' 1  7 0.05 1 0.08  3.5 0  1.05 0.66 0.33 0.66 0.25 0.16  0 0 /
{bus} 'SEXS' 1  0.1 10 100 0.1 0 5 /
{bus} 'TGOV1' 1  0.05 0.5 2 0 2 7 0 /
"""

with tempfile.TemporaryDirectory() as folder:
    dyr = Path(folder, "case.dyr")
    dyr.write_text("".join(RECORDS.format(bus=bus) for bus in (1, 2, 3, 4)))
    system = andes.load(andes.get_case("kundur/kundur.raw"), addfile=str(dyr), setup=False, no_output=True)
system.add("Fault", {"bus": 6, "tf": 2.004, "tc": 2.104, "xf": 0.01})
system.setup()
system.PFlow.run()
system.TDS.config.update(tf=5, tstep=1 / (4 * RATE), no_tqdm=1, tol=1e-8)
system.TDS.run()

series, machine, time = system.dae.ts, system.GENROU, np.arange(RATE, 5 * RATE + 1) / RATE
delta, speed, eq_p = (series.x[:, state.a[0]] for state in (machine.delta, machine.omega, machine.e1q))
v_d, v_q, i_d, i_q, tm, efd = (
    series.y[:, getattr(machine, name).a[0]] for name in ("vd", "vq", "Id", "Iq", "tm", "vf")
)
turn, rebase = np.exp(1j * (delta - np.pi / 2)), SYSTEM_BASE / RATING
voltage, current = (v_d + 1j * v_q) * turn, (i_d + 1j * i_q) * turn * rebase
columns = {"e_r": voltage.real, "e_i": voltage.imag, "i_r": current.real, "i_i": current.imag}
columns |= {"delta": delta, "omega": 120 * np.pi * speed, "eq_p": eq_p, "tm": tm * rebase, "efd": efd}
table = np.column_stack([time, *(np.interp(time, series.t, column) for column in columns.values())])
header = ",".join(["time", *columns])
np.savetxt(Path(__file__).with_name("salient_fault.csv"), table, "%.5f", ",", header=header, comments="")
