import ssl
import subprocess

import pytest
from websockets.exceptions import InvalidStatus

from rotorwatch import InputError
from rotorwatch.service import Settings, serve
from support import EXAMPLE_GAIN, program
from support.frames import steady
from support.server import ask, serving

TOKEN, READ_TOKEN = "a-long-secret-token", "a-token-for-reading"
SOCKETS = ("/v1/frames", "/v1/estimates", "/v1/machines/G/frames")


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def socket_status(server, path, headers):
    try:
        with server.connect(path, additional_headers=headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens = {"ROTORWATCH_TOKEN": TOKEN, "ROTORWATCH_READ_TOKEN": READ_TOKEN}
    with serving(tmp_path_factory.mktemp("data"), env=tokens) as running:
        running.http.put("/v1/machines/G", content=EXAMPLE_GAIN.read_bytes(), headers=bearer(TOKEN))
        yield running
        assert TOKEN not in running.log
        assert READ_TOKEN not in running.log


@pytest.fixture(scope="module")
def routes(guarded):
    """Every REST route that the service has, so that a new one cannot be left out."""
    paths = guarded.http.get("/openapi.json", headers=bearer(TOKEN)).json()["paths"]
    found = [(method, path.format(name="G", gain_id="g", id=1)) for path in paths for method in paths[path]]
    return [*(route for route in found if route[1] != "/healthz"), ("get", "/docs"), ("get", "/openapi.json")]


@pytest.mark.parametrize("given", ["", "Bearer", "Bearer wrong", f"Basic {TOKEN}", f"Bearer {TOKEN}x"])
def test_every_route_but_liveness_needs_the_token(guarded, routes, given):
    headers = {"Authorization": given}
    assert guarded.http.get("/healthz", headers=headers).status_code == 200
    assert {guarded.http.request(*route, headers=headers).status_code for route in routes} == {401}
    assert {socket_status(guarded, path, headers) for path in SOCKETS} == {401}


def test_a_token_in_the_url_is_not_taken(guarded):
    assert guarded.http.get("/v1/machines", params={"token": TOKEN, "access_token": TOKEN}).status_code == 401


def test_the_read_token_only_reads(guarded, routes):
    for method, path in routes:
        status = guarded.http.request(method, path, headers=bearer(READ_TOKEN)).status_code
        assert status in ((200, 404) if method == "get" else (403,)), path
    assert [socket_status(guarded, path, bearer(READ_TOKEN)) for path in SOCKETS] == [403, 101, 403]


def test_the_full_token_admits_under_any_host_name(guarded):
    assert (
        guarded.http.get("/v1/machines", headers=bearer(TOKEN) | {"Host": "grid.example"}).status_code == 200
    )
    with guarded.connect("/v1/machines/G/frames", additional_headers=bearer(TOKEN)) as socket:
        assert ask(socket, steady(0))["status"] == "settling"


@pytest.mark.parametrize("origin", ["https://page.example", "null", "http://127.0.0.1:1", "http://localhost"])
def test_without_a_token_other_pages_are_refused(server, origin):
    assert server.http.delete("/v1/machines/G", headers={"Origin": origin}).status_code == 403
    assert {socket_status(server, path, {"Origin": origin}) for path in SOCKETS} == {403}
    assert socket_status(server, "/v1/frames", {"Origin": server.url}) == 101


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("[::1]:80", 200),
        ("page.example", 403),
        ("127.0.0.1.page.example", 403),
        ("[", 403),
    ],
)
def test_without_a_token_other_host_names_are_refused(server, host, status):
    assert server.http.get("/v1/machines", headers={"Host": host}).status_code == status


def test_a_read_token_alone_is_refused():
    with pytest.raises(InputError, match="full token"):
        Settings(read_token=READ_TOKEN)


def test_tls(tmp_path):
    program("openssl")
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    with pytest.raises(InputError, match="--tls-key"):
        serve(Settings(data_dir=tmp_path), port=0, tls_cert=certificate)

    trust = ssl.create_default_context(cafile=certificate)
    with serving(tmp_path, arguments=["--tls-cert", certificate, "--tls-key", key], verify=trust) as server:
        assert server.url.startswith("https://")
        assert server.put("G").status_code == 201
        with server.connect("/v1/machines/G/frames", ssl=trust) as socket:
            assert ask(socket, steady(0))["status"] == "settling"
