import json

import pytest

from rotorwatch import Gain, InputError
from rotorwatch.service import Settings, serve
from support import EXAMPLE_GAIN, EXAMPLE_MACHINE, example_gain
from support.frames import steady
from support.server import ask, serving

BROKEN = example_gain().model_copy(update={"L": tuple((2 * d, 2 * q) for d, q in example_gain().L)})


def test_upload_read_list_and_delete(server):
    assert (server.put("G 1").status_code, server.put("G 1").status_code) == (201, 200)
    assert Gain.from_json(server.http.get("/v1/machines/G 1").content) == example_gain()
    (listed,) = server.http.get("/v1/machines").json()
    assert (listed["name"], listed["certified"], listed["estimate"]) == ("G 1", True, None)
    assert server.http.delete("/v1/machines/G 1").status_code == 204
    for reply in (server.http.get("/v1/machines/G 1"), server.http.delete("/v1/machines/G 1")):
        assert reply.status_code == 404
        assert "Upload its gain" in reply.json()["error"]


def test_a_failing_certificate_is_refused_unless_allowed(server, name):
    refused = server.put(name, BROKEN)
    assert refused.status_code == 422
    assert "allow_uncertified=true" in refused.json()["error"]
    assert Gain.from_json(server.http.get(f"/v1/machines/{name}").content) == example_gain()

    assert server.put(name, BROKEN, allow_uncertified=True).json()["certified"] is False
    with server.connect(f"/v1/machines/{name}/frames") as socket:
        estimate = ask(socket, steady(0))
    assert (estimate["status"], estimate["delta_bound"]) == ("uncertified", None)


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (b"", 422, "not valid JSON"),
        (b"11 'GENROU' 1 6.1 0.041 /", 422, "this is a PSS/E dyr file, not a gain file"),
        (b"[]", 422, "should be"),
        (b"[" * 100_000, 422, "nested too deeply"),
        (b'{"\\ud800": 1}', 422, ""),
        (EXAMPLE_MACHINE.read_bytes(), 422, "machine file"),
        (EXAMPLE_GAIN.read_bytes().replace(b'"h": 6.5', b'"h": NaN'), 422, "machine.h"),
        (b" " * 2_000_000, 413, "over"),
    ],
    ids=range(8),
)
def test_a_bad_body_is_explained(server, body, status, message):
    reply = server.http.put("/v1/machines/bad", content=body)
    assert reply.status_code == status
    assert message in reply.json()["error"]


def test_an_acknowledged_upload_survives_kill_9_under_any_name(tmp_path):
    names = ["G1", "g1", "..\\..\\up", "CON", "Süd <b>1</b>".replace("/", ""), "x" * 100]
    with serving(tmp_path / "data") as server:
        for name in [*names, "gone"]:
            assert server.put(name).status_code == 201
        assert server.put("loose", BROKEN, allow_uncertified=True).status_code == 201
        assert server.http.delete("/v1/machines/gone").status_code == 204
        assert server.put("x" * 101).status_code == 422
        server.process.kill()
    assert [path.name for path in tmp_path.iterdir()] == ["data"]
    with serving(tmp_path / "data") as server:
        listed = {item["name"]: item["certified"] for item in server.http.get("/v1/machines").json()}
    assert listed == dict.fromkeys(names, True) | {"loose": False}


def test_any_address_but_loopback_needs_a_token(tmp_path):
    with pytest.raises(InputError, match="ROTORWATCH_TOKEN"):
        serve(Settings(data_dir=tmp_path), host="0.0.0.0", port=-1)


def test_a_port_in_use_is_explained(server, tmp_path):
    with pytest.raises(InputError, match="another --port"):
        serve(Settings(data_dir=tmp_path), port=int(server.url.rpartition(":")[2]))


def test_the_api_describes_itself(server):
    description = server.http.get("/openapi.json").json()
    assert {"put", "get", "delete"} == set(description["paths"]["/v1/machines/{name}"])
    assert "#/components/schemas/Gain" in json.dumps(description["paths"])
    assert "Gain" in description["components"]["schemas"]
    assert server.http.get("/docs").status_code == 200
