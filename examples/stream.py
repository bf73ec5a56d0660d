"""With `rotorwatch serve` running: python examples/stream.py G1.gain.json examples/G1.pmu.csv [HOST:PORT]"""

import csv
import json
import sys
from http.client import HTTPConnection
from pathlib import Path

from websockets.sync.client import connect


def stream(gain: str, recording: str, address: str = "127.0.0.1:8000") -> None:
    http = HTTPConnection(address)
    http.request("PUT", "/v1/machines/G1", Path(gain).read_bytes())
    if (reply := http.getresponse()).status >= 400:
        sys.exit(json.load(reply)["error"])

    with open(recording) as file, connect(f"ws://{address}/v1/machines/G1/frames", proxy=None) as socket:
        for frame in csv.DictReader(file):
            socket.send(json.dumps(frame))
            print(socket.recv())


if __name__ == "__main__":
    stream(*sys.argv[1:])
