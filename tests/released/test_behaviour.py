"""Today's code answers as commit 3b26ab6 did. That commit wrote all of `recorded/`. Never rewrite it."""

import numpy as np
import pytest

from released import behaviour
from released.comparing import broken_promises, changed_values, recorded
from support.server import serving

# Sentences for people may be reworded, and two fields depend on the computer's clock.
FREE = ("error", "warnings", "assumptions", "age", "frame_rate")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data")) as running:
        running.http.put("/v1/events/thresholds", json={"silence_seconds": 600}).raise_for_status()
        yield running


@pytest.mark.parametrize("kind", behaviour.GAINS)
def test_a_gain_of_format_1_gives_the_released_numbers(kind):
    """Every status is recorded. Numbers are, for every tenth frame and around each change of status."""
    then, now = recorded(f"recorded/estimates/{kind}.json.gz"), behaviour.estimates(kind)
    numbers = {name: np.asarray(now[name])[then["rows"]].tolist() for name in then["numbers"]}
    assert changed_values(then["numbers"], numbers) == []
    assert changed_values(then["status"], now["status"].tolist()) == []


def test_websockets_send_the_released_messages(server):
    then, now = recorded("recorded/websockets.yaml"), behaviour.websocket_exchange(server)
    for said in (then, now):
        for key in ("binary reply", "binary subscriber"):
            said[key] = behaviour.binary_records(bytes.fromhex(said[key]))
    assert changed_values(then, now, FREE) == []


def test_routes_give_the_released_replies(server):
    assert changed_values(recorded("recorded/rest.json.gz"), behaviour.rest_exchange(server), FREE) == []


def test_metrics_keep_their_names_and_types(server):
    assert broken_promises(recorded("recorded/metrics.yaml"), behaviour.metrics(server)) == []


def test_commands_give_the_released_exit_codes_and_columns(tmp_path):
    assert (
        changed_values(recorded("recorded/command_results.json.gz"), behaviour.command_results(tmp_path))
        == []
    )
