"""The console in a real browser. All tests share the browser, and all but the demo's share one service."""

import csv
import json
import math
import re
import threading
import time
from contextlib import ExitStack, contextmanager
from urllib.parse import quote

import httpx
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from support import EXAMPLE_GAIN, example_gain
from support.browser import chromium
from support.c37118 import station
from support.c37118 import stream as configuration
from support.demo import demo
from support.device import Device
from support.frames import FRAMES, steady
from support.server import ask, eventually, serving, stream

TOKEN, READ_TOKEN = "full-token-of-the-test", "read-token-of-the-test"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
MARKUP = '<img src=x onerror="window.hit=1">#?%&amp;'


class Guarded:
    """A service with tokens, which can be stopped and started again on the same port."""

    def __init__(self, folder):
        self._folder, self._port, self._stack = folder, 0, ExitStack()

    def start(self):
        tokens = {"ROTORWATCH_TOKEN": TOKEN, "ROTORWATCH_READ_TOKEN": READ_TOKEN}
        self.server = server = self._stack.enter_context(serving(self._folder, self._port, tokens))
        self._port, connect = server.url.rpartition(":")[2], server.connect
        server.http.headers.update(BEARER)
        server.connect = lambda path: connect(path, additional_headers=BEARER)

    def stop(self):
        self._stack.close()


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


@contextmanager
def feeding(server, *names):
    done = threading.Event()

    def feed():
        with server.connect("/v1/frames") as socket:
            while not done.wait(0.05):
                ask(socket, {"frames": [steady(time.time(), name) for name in names]})

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def play_example(server, name):
    """15 s on a clock that starts at zero, with a fault at 3 s."""
    server.put(name)
    return stream(server, [frame | {"machine": name} for frame in FRAMES])


def upload(browser, path, name):
    browser.find("[name=files]").clear()
    browser.find("[name=files]").send_keys(str(path))
    browser.type("[name=machine]", name)
    browser.click("Upload")


def plotted(browser, script):
    return browser.run(f"const plot = document.querySelector('.canvas'); return plot?.layout && {script}")


def shown_range(browser):
    return plotted(browser, "plot.layout.xaxis.range")


def test_the_demo_shows_the_fault_arrive_and_a_machine_beside_its_truth(browser, tmp_path):
    with demo(tmp_path, tmp_path / "cache", "--duration", "600") as process:
        browser.open(next(line for line in process.stdout if line.startswith("The console")).split()[-1])
        browser.see("G2", "tbody")
        browser.see("disturbance", "tbody")
        browser.click("G1")
        browser.see("mechanical torque changes by at most", ".assumptions")
        browser.see("live", ".mode")
        first = eventually(lambda: shown_range(browser))
        eventually(lambda: shown_range(browser)[1] > first[1])

        pattern = r"Rotor angle δ(\S+) ± (\S+)°, true (\S+)"
        found = eventually(lambda: re.search(pattern, " ".join(browser.texts(".title")).replace("−", "-")))
        estimate, margin, truth = map(float, found.groups())
        assert abs(estimate - truth) < margin

        browser.click("Pause")
        browser.see("history", ".mode")
        paused = shown_range(browser)
        time.sleep(1)
        assert shown_range(browser) == paused
        browser.click("Go live")
        eventually(lambda: shown_range(browser)[1] > paused[1])
        browser.click("Events")
        browser.see("changed abruptly", "tbody")
        process.terminate()
        process.communicate()


def test_an_empty_service_says_how_to_begin_and_takes_only_a_sound_gain(browser, server, tmp_path):
    browser.see("No machines yet")
    browser.click("Upload the gain file")
    upload(browser, EXAMPLE_GAIN, "")
    browser.see("is now the gain of G1", ".results")

    good, bad = json.loads(EXAMPLE_GAIN.read_text()), tmp_path / "bad.json"
    bad.write_text("{")
    upload(browser, bad, "Broken")
    assert "JSON" in browser.see("refused", ".results")
    bad.write_text(json.dumps(good | {"L": [[1.5 * entry for entry in row] for row in good["L"]]}))
    upload(browser, bad, "Doubtful")
    assert "the LMI fails" in browser.see("by ticking the box", ".results")
    upload(browser, EXAMPLE_GAIN, "..")
    browser.see("only dots", ".results")
    assert [machine["name"] for machine in server.get("/v1/machines")] == ["G1"]

    browser.find("[name=uncertified]").click()
    upload(browser, bad, "Doubtful")
    assert "UNCERTIFIED" in browser.see("is now the gain of Doubtful", ".results")
    browser.click("Fleet")
    with feeding(server, "G1", "Doubtful"):
        eventually(lambda: browser.texts("td.status") == ["? uncertified", "✓ ok"])
        browser.click("Doubtful")
        browser.see("no proven error bounds")
        browser.find(".toolbar [type=checkbox]").click()
        assert "±" in browser.see("no bound", ".title")
        assert plotted(browser, "plot.data.find((trace) => trace.yaxis === 'y3').y") == []

    browser.click("Gains")
    upload(browser, EXAMPLE_GAIN, "Doubtful")
    browser.confirm()
    browser.see("✓ certified", ".results")
    browser.click("Doubtful")
    browser.click("Remove")
    browser.confirm()
    browser.see("1 machine", ".summary")


def test_an_event_leads_to_its_plots_which_show_the_estimates_zoom_and_export(browser, server):
    estimates = play_example(server, "Past")
    (event,) = server.get("/v1/events", machine="Past", kind="disturbance")
    browser.open(f"{server.url}/#/events?machine=Past")
    browser.click(f"{event['start']:.1f} s")
    last = estimates[-1]
    assert f"{math.degrees(last['load_angle']):.1f} ±" in browser.see("°", ".title")
    assert f"{last['omega'] / math.tau:.3f} ±" in browser.see("Hz", ".title")
    assert shown_range(browser) == pytest.approx([event["start"] - 10, event["start"] + 30], abs=1e-3)

    # The band and the solid line are drawn at the ok estimates, and at no others.
    band, _, _, solid = plotted(browser, "plot.data.filter((trace) => trace.yaxis === 'y3')")
    ok = [estimate for estimate in estimates if estimate["status"] == "ok"]
    assert 0 < len(ok) < len(estimates)
    assert [x for x in solid["x"] if x is not None] == [estimate["time"] for estimate in ok]
    browser.find(".toolbar [type=checkbox]").click()
    browser.see(", bound", ".title")
    outer = plotted(browser, "plot.data.find((trace) => trace.yaxis === 'y3')")
    for shape, width in ((band, "delta_margin"), (outer, "delta_bound")):
        edges = [math.degrees(e["delta"] + side * e[width]) for e in ok for side in (-1, 1)]
        assert sorted(y for y in shape["y"] if y is not None) == pytest.approx(sorted(edges))
    lanes = plotted(browser, "plot.layout.yaxis2.ticktext")
    assert set(lanes) == {estimate["status"].replace("_", " ") for estimate in estimates}

    browser.click("All")
    eventually(lambda: shown_range(browser) == pytest.approx([FRAMES[0]["time"], FRAMES[-1]["time"]]))
    area = browser.find(".nsewdrag")
    ActionChains(browser.driver).drag_and_drop_by_offset(area, area.size["width"] // 4, 0).perform()
    eventually(lambda: "start=7." in browser.driver.current_url)
    assert shown_range(browser) == pytest.approx([7.5, 11.25], abs=0.2)

    browser.type(".go", "noon" + Keys.ENTER)
    browser.see("Give seconds", ".failed")
    browser.type(".go", "2025-03-01 12:00" + Keys.ENTER)
    browser.see("no data in this range")
    assert sum(shown_range(browser)) / 2 == pytest.approx(1740830400, abs=1e-3)

    # The history outlives the machine.
    server.http.delete("/v1/machines/Past")
    browser.open(f"{server.url}/#/machines/Past?start=2&stop=4")
    browser.see("Values at 4.000 s")
    browser.see("not in the service")
    browser.click("CSV")
    with browser.downloaded("Past.csv").open() as file:
        stamps = [float(row["time"]) for row in csv.DictReader(file)]
    assert stamps == [frame["time"] for frame in FRAMES if 2 <= frame["time"] <= 4]


def test_live_plots_follow_a_clock_that_jumps(browser, server):
    server.put("Jumpy")
    browser.click("Jumpy")
    browser.see("No frames have arrived yet")
    sent = []
    for start in (5000, 5001, 1.7e9, 100):
        sent += [start + k / 10 for k in range(10)]
        stream(server, [steady(time, "Jumpy") for time in sent[-10:]])
        end = pytest.approx(start + 0.9, abs=1e-3)
        eventually(lambda end=end: (shown_range(browser) or [0, 0])[1] == end)
        stamps = plotted(browser, "plot.data.find((trace) => trace.yaxis === 'y9').x.filter(Boolean)")
        # After a jump back, two frames are refused.
        assert set(stamps) == {time for time in sent if start - 30 < time < start + 1} - {100, 100.1}
    browser.see("Stale", ".veil")


def test_plots_whose_history_fails_do_not_pass_for_live(browser, server):
    server.put("Unread")
    with feeding(server, "Unread"):
        browser.click("Unread")
        browser.see("▶ Live")
        browser.run("""
            const [real, failure] = [fetch, { error: "the history cannot be read" }];
            fetch = (url, options) =>
                url.includes("/history") ? Response.json(failure, { status: 503 }) : real(url, options);
        """)
        browser.see("cannot be read", ".failed")
        browser.see("Not live")
        browser.see("✓ ok", ".heading")


def test_data_go_stale_and_the_page_survives_a_restart(browser, server, guarded):
    for name in ("Fed", "Silent"):
        server.put(name)
    with feeding(server, "Fed"):
        with feeding(server, "Silent"):
            eventually(lambda: browser.texts("td.status") == ["✓ ok"] * 2)
        eventually(lambda: browser.texts("td.status") == ["✕ stale", "✓ ok"])
        assert browser.texts("td.name") == ["Silent", "Fed"]
        browser.click("Fed")
        browser.see("▶ Live")
    browser.run("window.samePage = true")
    guarded.stop()
    try:
        browser.see("No contact with the service")
        browser.see("The service is not answering")
        assert browser.texts(".good") == []
        before = shown_range(browser)
    finally:
        guarded.start()
    with feeding(guarded.server, "Fed"):
        browser.see("✓ ok", ".heading")
        eventually(lambda: shown_range(browser)[1] > before[1])
    assert browser.texts("#health p") == []
    assert browser.run("return window.samePage")


def test_it_asks_for_the_token_and_a_read_only_one_changes_nothing(browser, server):
    browser.click("Token")
    browser.click("Forget the token")
    browser.see("needs a token", "dialog")
    browser.type("dialog input", "wrong" + Keys.ENTER)
    browser.see("refused that token", "dialog")
    browser.type("dialog input", READ_TOKEN + Keys.ENTER)
    browser.see("No machines yet")
    assert browser.run("return [localStorage.length, document.cookie]") == [0, ""]

    browser.click("Events")
    browser.click("Thresholds")
    browser.type("[name=load_angle_deg]", "70" + Keys.ENTER)
    browser.see("may only read", ".failed")
    browser.click("Token")
    browser.type("dialog input", TOKEN + Keys.ENTER)
    browser.type("[name=load_angle_deg]", "7" + Keys.ENTER)
    browser.see("load_angle_deg", ".failed")
    browser.type("[name=load_angle_deg]", "70" + Keys.ENTER)
    browser.see("Saved")
    assert server.get("/v1/events/thresholds")["load_angle_deg"] == 70


def test_a_source_is_added_mapped_and_removed_and_markup_stays_text(browser, server):
    play_example(server, MARKUP)
    browser.click(MARKUP)
    browser.see("Values at")
    browser.see("disturbance", "tbody")
    assert browser.texts("h1") == [MARKUP]
    browser.click("Show all events of this machine")
    browser.see(MARKUP, "tbody")

    browser.click("PMU sources")
    browser.type("[name=source]", MARKUP)
    browser.type("[name=host]", "127.0.0.1:4712" + Keys.ENTER)
    browser.see("is not a host name", ".failed")
    with Device(configuration(station("<b>PLANT", ("<u>V1", "I1<img src=x>")))) as device:
        browser.type("[name=host]", "127.0.0.1")
        browser.type("[name=port]", device.port)
        browser.type("[name=id_code]", "7" + Keys.ENTER)
        browser.see("I1<img src=x>", "tbody")
        browser.type("[name=machine]", MARKUP)
        for kind in ("voltage", "current"):
            Select(browser.find(f"[name={kind}_a]")).select_by_index(1)
        browser.click("Feed this machine")
        browser.see("Saved")
        machine = example_gain().machine
        phasors = [1000 * machine.base_kv / math.sqrt(3), 0.5 * machine.base_amp]

        def fed():
            device.play([phasors] * 3)
            return "✓ feeding" in browser.texts(".badge")

        eventually(fed)
        assert browser.texts("h1") == [MARKUP]
        assert browser.run("return document.querySelector('main :is(img, b, u)')") is None
        assert server.get("/v1/machines")[0]["p"] == pytest.approx(0.5)

        browser.click("Stop feeding")
        browser.confirm()
        eventually(lambda: server.get("/v1/sources")[0]["machines"] == {})
        browser.click("Remove this source")
        browser.confirm()
        browser.see("No sources yet")


def test_of_2000_machines_the_worst_come_first_and_any_can_be_found(browser, server):
    """So many uploads take minutes, so the page gets copies of one real machine's entry."""
    server.put("Model")
    stream(server, [steady(k / 10, "Model") for k in range(50)])
    model = server.get("/v1/machines")[0] | {"age": 0.1, "events": []}
    changes = {
        1500: {"events": ["pole_slip"]},
        900: {"age": 60},
        1999: {"estimate": model["estimate"] | {"status": "of_a_later_release"}},
        70: {"certified": False},
        60: {"typical": True},
    }
    script = """
        const [model, changes, real] = [...arguments, fetch];
        const fleet = Array.from({ length: 2000 }, (_, k) => ({ ...model, name: `U${k}`, ...changes[k] }));
        fetch = (url, options) => (url === "v1/machines?" ? Response.json(fleet) : real(url, options));
    """
    browser.run(script, model, {str(k): change for k, change in changes.items()})
    browser.see("2,000 machines")
    assert browser.texts("td.name") == [f"U{k}" for k in (*changes, *range(45))]
    worst = ["✓ ok", "✕ stale", "▲ of a later release", "? uncertified", "? typical"]
    assert browser.texts("td.status")[:5] == worst
    browser.click("Next")
    browser.see("51 to 100 of 2000")
    browser.type("[type=search]", "pole slip")
    assert browser.texts("td.name") == ["U1500"]

    # The keyboard keeps its place while the table is redrawn.
    browser.type("[type=search]", "u1234" + Keys.TAB)
    time.sleep(1.2)
    assert browser.driver.switch_to.active_element.text == "U1234"


def test_only_the_consoles_own_files_are_served_without_a_token(guarded):
    with httpx.Client(base_url=guarded.server.url, trust_env=False) as http:
        page = http.get("/")
        assert "script-src 'self';" in page.headers["content-security-policy"]
        assert http.get("/", headers={"If-None-Match": page.headers["etag"]}).status_code == 304
        for path in ("missing.js", "..%2Fapp.py", "%2e%2e/access.py", "%00"):
            assert http.get(f"/console/{path}").status_code == 404
        loaded = re.findall(r'(?:src|href)="([^"]*)"', guarded.server.http.get("/docs").text)
        assert len(loaded) == 3
        assert all(url.startswith("console/") and http.head(f"/{url}").is_success for url in loaded)
