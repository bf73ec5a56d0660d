import pytest

from support.server import serving


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data")) as running:
        yield running


@pytest.fixture
def name(server):
    """A freshly uploaded machine."""
    assert server.put("unit").status_code == 201
    yield "unit"
    server.http.delete("/v1/machines/unit")
