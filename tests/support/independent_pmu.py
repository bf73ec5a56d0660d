"""PyPI's `synchrophasor` as a PMU. It prints its port, and sends the example recording to one client."""

import collections.abc
import csv
import logging
import math
import os
import sys

collections.Sequence = collections.abc.Sequence

from synchrophasor.frame import ConfigFrame2, DataFrame  # noqa: E402
from synchrophasor.pmu import Pmu  # noqa: E402

ID_CODE, START, GOOD = 1410, 1_700_000_000, ("ok", True, "timestamp", False, False, False, 0, "<10", 0)


def main(recording, count):
    names, units = ["VA", "VB", "VC", "I1"], [(1, "v")] * 3 + [(1, "i")]
    polar_floats = (True, True, False, False)
    config = ConfigFrame2(
        ID_CODE, 10**6, 1, "Plant", 1, polar_floats, 4, 0, 0, names, units, [], [], 60, 1, 60
    )
    Pmu.logger.setLevel(logging.CRITICAL)
    pmu = Pmu(ID_CODE, 60, 0, "127.0.0.1", set_timestamp=False)
    pmu.set_configuration(config)
    pmu.run()
    print(pmu.socket.getsockname()[1], flush=True)
    # Through sys.stdin, this would hold a lock that the forked process of each client waits for.
    os.read(0, 100)

    with open(recording) as file:
        rows = [[float(cell) for cell in row] for row in list(csv.reader(file))[1 : count + 1]]
    for number, (_, kv, v_deg, amp, i_deg) in enumerate(rows):
        phasors = [(1000 * kv / math.sqrt(3), v_deg - lag) for lag in (0, 120, 240)] + [(amp, i_deg)]
        phasors = [(size, math.remainder(math.radians(degrees), math.tau)) for size, degrees in phasors]
        stamp = START + number // 60, (round(number % 60 / 60 * 10**6),)
        pmu.send(DataFrame(ID_CODE, GOOD, phasors, 0, 0, [], [], config, *stamp))
    os.read(0, 100)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
