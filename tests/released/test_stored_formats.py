"""Data directories as format 1 wrote them. Every later release must open them. Never rewrite them.

`format_1` is a small one, with its database as readable SQL. `recorded/data_directory.tar.gz` is byte for
byte what commit 3b26ab6 left behind, with a replaced gain, a removed machine, events and two sources.
"""

import shutil
import sqlite3
import tarfile
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from released import behaviour
from released.comparing import HERE, changed_values, recorded
from rotorwatch import Gain
from rotorwatch.row import MARGINS
from support import example_gain
from support.server import serving


def test_a_data_directory_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "data")
    with closing(sqlite3.connect(folder / "history.sqlite")) as database:
        database.executescript((folder / "history.sql").read_text())
        for table in ("blocks", "events"):
            database.execute(f"UPDATE {table} SET stored = ?", (time.time(),))
        database.commit()

    # The stored source's address is ruled out, so that nothing is dialled.
    with serving(folder, arguments=["--allow-source", "127.0.0.2/32"]) as server:
        assert server.get("/readyz") == {"status": "ok", "problems": []}
        assert [(item["name"], item["certified"]) for item in server.get("/v1/machines")] == [("G 1", True)]
        history = server.get("/v1/machines/G 1/history")
        assert history["time"] == [0, 0.016667, 0.033333]
        assert [history[key][-1] for key in ("delta", "status")] == [1.421289506684348, "settling"]
        assert Gain.from_dict(server.get(f"/v1/machines/G 1/gains/{history['gain'][0]}")) == example_gain()
        assert [(event["kind"], event["start"]) for event in server.get("/v1/events")] == [
            ("data_loss", 0.033333)
        ]
        assert server.get("/v1/events/thresholds")["silence_seconds"] == 0.5
        assert server.get("/v1/sources/plant")["source"]["machines"]["G 1"]["current_direction"] == "in"


def test_a_data_directory_of_3b26ab6_gives_the_values_that_it_gave_then(tmp_path):
    with tarfile.open(HERE / "recorded" / "data_directory.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    then = recorded("recorded/data_directory_replies.json.gz")
    # The second start reads whatever the first has migrated.
    for _ in range(2):
        with serving(tmp_path, arguments=["--allow-source=127.0.0.2/32", "--history-days=100000"]) as server:
            assert changed_values(then, behaviour.stored(server), free=("error", "warnings")) == []
            for machine in server.get("/v1/machines"):
                history = server.get(f"/v1/machines/{quote(machine['name'], safe='')}/history")
                assert [history[name] for name in MARGINS] == [[None] * len(history["time"])] * 7
