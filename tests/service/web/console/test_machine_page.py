"""A machine's page: its headline, its plots and its history."""

import csv
import math
import re
import time

import pytest
from selenium.webdriver import ActionChains, Keys

from support import example_gain
from support.console import feeding, play_example, plotted, shown_range
from support.demo import demo
from support.frames import FRAMES, steady
from support.server import eventually, stream


def test_the_demo_shows_the_fault_arrive_and_a_machine_beside_its_truth(browser, tmp_path):
    with demo(tmp_path, tmp_path / "cache", "--duration", "600") as process:
        browser.open(next(line for line in process.stdout if line.startswith("The console")).split()[-1])
        browser.see("G2", "tbody")
        browser.see("A disturbance has reached", ".verdict")
        browser.click("G1")
        browser.click("Certificate")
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


def test_it_leads_with_the_load_angle_and_its_own_limit(browser, server):
    server.put("Led")
    machine = example_gain().machine
    with feeding(server, "Led"):
        browser.click("Led")
        browser.see("✓ ok", ".heading")
        angle = math.degrees(server.get("/v1/machines")[0]["estimate"]["load_angle"])

        def distance(words):
            return float(browser.see(words, ".distance").partition("°")[0])

        assert distance("short of its alarm limit of 80°") == pytest.approx(80 - angle, abs=0.2)
        shown = browser.texts(".now dd")
        assert shown[:3] == [
            f"{0.8 * machine.mva:.0f} MW",
            f"{0.2 * machine.mva:.0f} Mvar",
            f"{machine.kv:.2f} kV",
        ]
        assert all("±" in state for state in shown[-6:])
        assert browser.texts(".assumptions") == []

        browser.click("Thresholds of this machine")
        browser.type("[name=load_angle_deg]", "20" + Keys.ENTER)
        assert distance("beyond its alarm limit of 20°") == pytest.approx(angle - 20, abs=0.2)
        assert server.get("/v1/machines/Led/thresholds")["own"] == {"load_angle_deg": 20}
        browser.see("■ load angle", ".heading")
        browser.type("[name=load_angle_deg]", Keys.ENTER)
        browser.see("limit of 80°", ".distance")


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
    browser.click_on(".toolbar [type=checkbox]")
    browser.see(", bound", ".title")
    outer = plotted(browser, "plot.data.find((trace) => trace.yaxis === 'y3')")
    for shape, width in ((band, "delta_margin"), (outer, "delta_bound")):
        edges = [math.degrees(e["delta"] + side * e[width]) for e in ok for side in (-1, 1)]
        assert sorted(y for y in shape["y"] if y is not None) == pytest.approx(
            sorted(edges), abs=0.002 * math.degrees(max(e[width] for e in ok)) + 1e-4
        )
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
