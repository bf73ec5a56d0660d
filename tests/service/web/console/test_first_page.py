"""The first page: what is wrong, the list of machines, and their angles against the centre of inertia."""

import cmath
import json
import math
import re
import time

import pytest
from selenium.webdriver import Keys

from support import EXAMPLE_GAIN
from support.console import MARKUP, feeding, plotted, shown_range
from support.frames import steady
from support.server import eventually, stream


def test_data_go_stale_and_the_page_survives_a_restart(browser, server, guarded):
    for name in ("Fed", "Silent"):
        server.put(name)
    with feeding(server, "Fed"):
        with feeding(server, "Silent"):
            eventually(lambda: browser.texts("td.status") == ["✓ ok"] * 2)
            browser.see("Nothing is wrong now with the 2 machines")
        eventually(lambda: browser.texts("td.status") == ["✕ stale", "✓ ok"])
        assert browser.texts("td.name") == ["Silent", "Fed"]
        assert re.search(
            "1 of 2 machines needs attention.*from Silent", browser.see("Silent", ".verdict"), re.DOTALL
        )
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
    eventually(lambda: browser.texts("#health p") == [])
    assert browser.run("return window.samePage")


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
        fetch = (url, options) =>
            url === "v1/machines?" ? Response.json(fleet) : real(url.replace(/U\\d+/, "Model"), options);
    """
    browser.run(script, model, {str(k): change for k, change in changes.items()})
    browser.see("3 of 2,000 machines need attention")
    findings = browser.texts(".present li")
    assert [re.search(r"U\d+", finding)[0] for finding in findings] == ["U1500", "U900", "U1999"]
    assert "A pole has slipped at U1500. Check" in findings[0]
    assert browser.texts("td.name") == [f"U{k}" for k in (*changes, *range(45))]
    worst = ["✓ ok", "✕ stale", "▲ of a later release", "? uncertified", "? typical"]
    assert browser.texts("td.status")[:5] == worst
    # The source of an oscillation comes before the many that only feel it.
    incident = {"id": 1, "active": True, "kind": "oscillation", "start": 0, "summary": "", "machines": []}
    script = """
        const [incident, real] = [arguments[0], fetch];
        fetch = (url, options) =>
            url.includes("incidents") ? Response.json([incident]) : real(url, options);
    """
    browser.run(script, incident | {"details": {"source": "U1777"}})
    eventually(lambda: "U1777" in browser.texts(".together .legend a"))
    assert browser.texts("td.name")[5] == "U1777"
    browser.click("Next")
    browser.see("51 to 100 of 2000")
    browser.type("[type=search]", "pole slip")
    assert browser.texts("td.name") == ["U1500"]

    # The keyboard keeps its place while the table is redrawn.
    browser.type("[type=search]", "u1234" + Keys.TAB + Keys.TAB)
    time.sleep(1.2)
    assert browser.driver.switch_to.active_element.text == "U1234"


def drifting(name, start, lead_deg):
    """A steady machine in a grid that runs 0.1 Hz fast, so that its δ gains a turn every 10 s."""
    for k in range(20 * start, 20 * 60):
        turn = cmath.rect(1, math.tau * 0.1 * k / 20 + math.radians(lead_deg))
        current = turn * (0.8 - 0.2j)
        yield steady(k / 20, name, e_r=turn.real, e_i=turn.imag, i_r=current.real, i_i=current.imag)


def test_machines_that_started_turns_apart_are_plotted_against_their_centre_of_inertia(browser, server):
    gain = json.loads(EXAMPLE_GAIN.read_text())
    gain["machine"]["mva"] *= 3
    server.put(MARKUP)
    server.http.put("/v1/machines/Large?allow_uncertified=true", json=gain).raise_for_status()
    early, late = (stream(server, [*drifting(*each)])[-1] for each in ((MARKUP, 0, 40), ("Large", 22, 0)))
    assert early["delta"] - late["delta"] > math.tau

    chosen = server.get("/v1/machines/Large/history", last=1, columns="delta,p")
    assert set(chosen) == {
        "machine",
        "extent",
        "thinned",
        "time",
        "delta",
        "p",
        "resolution",
        "damaged_blocks",
    }

    def angles():
        traces = plotted(browser, "plot.data.filter((t) => t.yaxis === 'y').map((t) => t.y)", ".swings") or []
        return sorted({round(y) for trace in traces for y in trace[600:] if y is not None})

    eventually(lambda: angles() == [-10, 30])
    assert browser.texts(".together .legend a") == [MARKUP, "Large"]
    browser.click("Plot Large")
    eventually(lambda: angles() == [0])
    browser.click("Pause")
    browser.open(browser.driver.current_url)
    browser.see("History", ".mode")
    assert (angles(), browser.texts(".together .legend a")) == ([0], [MARKUP])


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        # It drops out, and comes back with other turns. The first machine must not seem to move.
        ([1, 2, None, 4 - 3 * math.tau, 5 - 3 * math.tau], [[-0.5] * 5, [0.5, 0.5, None, 0.5, 0.5]]),
        ([None, None, 3 + math.tau, 4 + math.tau, 5 + math.tau], [[-0.5] * 5, [None, None, 0.5, 0.5, 0.5]]),
        # It slips a pole, which must not be wrapped away.
        ([0, 3, 6, 9, 12], [[0, -1, -2, -3, -4], [0, 1, 2, 3, 4]]),
    ],
)
def test_the_centre_of_inertia_bears_holes_and_slips(browser, server, second, expected):
    script = """
        const { againstCentre, resampled } = await import("./console/together/centre_of_inertia.js");
        const time = [0, 1, 2, 3, 4];
        const samples = (delta) => resampled({ rows: { time, delta, status: [] }, gap: 1 }, time, ["delta"]);
        return againstCentre([time, arguments[0]].map(samples), [1, 1]);
    """
    assert browser.run(f"return (async () => {{{script}}})()", second) == [pytest.approx(e) for e in expected]
