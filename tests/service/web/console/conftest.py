"""The console in a real browser. The tests of a file share one browser and one service."""

from urllib.parse import quote

import pytest

from support.browser import chromium
from support.console import TOKEN, Guarded


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    service = Guarded(tmp_path_factory.mktemp("data"))
    service.start()
    yield service
    service.stop()


@pytest.fixture(scope="module")
def shared_browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("downloads")) as running:
        yield running


@pytest.fixture
def browser(shared_browser):
    """Whatever a test does, the page runs no user's markup, logs no error, and asks only its own service."""
    yield shared_browser
    origin, hit = shared_browser.run("return [location.origin, window.hit]")
    shared_browser.driver.get("about:blank")
    asked, errors = [url for url in shared_browser.requests() if url[:4] == "http"], shared_browser.errors()
    assert (hit, errors) == (None, [])
    assert asked
    assert [url for url in asked if not url.startswith(f"{origin}/") or "-of-the-test" in url] == []


@pytest.fixture
def server(guarded, browser):
    """With no machines, and the browser on its console with the full token."""
    for machine in guarded.server.get("/v1/machines"):
        guarded.server.http.delete(f"/v1/machines/{quote(machine['name'], safe='')}")
    browser.open(f"{guarded.server.url}/console/icon.svg")
    browser.run("sessionStorage.setItem('rotorwatch-token', arguments[0])", TOKEN)
    browser.open(guarded.server.url)
    return guarded.server
