import pytest
from websockets.exceptions import InvalidStatus

from support.frames import steady
from support.server import ask, serving

TOKEN = "a-long-secret-token"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), env={"ROTORWATCH_TOKEN": TOKEN}) as running:
        yield running


@pytest.mark.parametrize("given", ["", "Bearer", "Bearer wrong", f"Basic {TOKEN}", f"Bearer {TOKEN}x"])
def test_the_token_is_needed(guarded, given):
    headers = {"Authorization": given}
    assert guarded.http.get("/healthz", headers=headers).status_code == 200
    assert guarded.http.get("/v1/machines", headers=headers).status_code == 401
    assert guarded.http.put("/v1/machines/G", headers=headers).status_code == 401
    for path in ("/v1/frames", "/v1/estimates", "/v1/machines/G/frames"):
        with pytest.raises(InvalidStatus, match="401"), guarded.connect(path, additional_headers=headers):
            pass


def test_the_token_admits(guarded):
    assert guarded.http.get("/v1/machines", headers=BEARER).json() == []
    with guarded.connect("/v1/machines/G/frames", additional_headers=BEARER) as socket:
        assert "no machine 'G'" in ask(socket, steady(0))["error"]
