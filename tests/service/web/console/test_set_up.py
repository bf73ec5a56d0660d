"""Setting up in the browser alone."""

import json
import math

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from support import EXAMPLE_GAIN, EXAMPLE_MACHINE, ROOT, example_gain
from support.c37118 import station
from support.c37118 import stream as configuration
from support.console import MARKUP, feeding, plotted
from support.device import Device
from support.server import eventually


def upload(browser, path, name):
    browser.find("[name=files]").clear()
    browser.find("[name=files]").send_keys(str(path))
    browser.type("[name=named]", name)
    browser.click("Upload")


def drop(browser, *paths):
    script = """
        const dataTransfer = new DataTransfer();
        for (const [name, text] of arguments[0]) dataTransfer.items.add(new File([text], name));
        document.querySelector(".drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    """
    browser.find(".drop")
    browser.run(script, [(path.name, path.read_text()) for path in paths])


def test_an_empty_service_gets_a_live_machine_without_the_terminal_and_markup_stays_text(browser, server):
    browser.see("No machines yet")
    browser.click("Set up a machine")
    drop(browser, EXAMPLE_MACHINE)
    browser.type("td [aria-label=Name]", MARKUP)
    browser.click("Design the gains")
    browser.see("%", ".designs td")
    assert "Expect these 95% margins" in browser.see("✓ installed", ".designs")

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

        def check(*texts):
            def says():
                device.play([phasors] * 30)
                return all(text in " ".join(browser.texts("td.check")) for text in texts)

            eventually(says)

        check("✓ ok", f"It reads {0.5 * machine.mva:.0f} MW, 0 Mvar and {machine.kv:.2f} kV", "No mistake")
        assert browser.texts(".source .heading h3") == [MARKUP]
        assert browser.run("return document.querySelector('main :is(img, b, u)')") is None
        assert server.get("/v1/machines")[0]["p"] == pytest.approx(0.5)

        phasors[0] *= math.sqrt(3)
        check("▲", "line to line")

        browser.click("Stop feeding")
        browser.confirm()
        eventually(lambda: server.get("/v1/sources")[0]["machines"] == {})
        browser.click("Remove this source")
        browser.confirm()
        browser.see("No sources yet")


def test_a_planning_case_gives_its_machines_and_a_bad_file_is_named(browser, server, tmp_path):
    case, bad = ROOT / "tests/design/machines/psse/valley", tmp_path / "<b>notes.json"
    bad.write_text("{")
    files = [case.with_suffix(".dyr"), bad, case.with_suffix(".raw")]
    found = server.http.post("/v1/imports", files=[("files", path.read_bytes()) for path in files]).json()
    browser.open(f"{server.url}/#/sources")
    drop(browser, *files)
    browser.see(f"The files hold {len(found['machines'])} machines")
    assert "<b>notes.json" in " ".join(browser.texts(".results"))
    browser.click("Tick none")
    browser.click("Design the gains")
    browser.see("Tick at least one", ".failed")
    browser.click_on("td [type=checkbox]")
    browser.click("Design the gains")
    browser.see(found["machines"][0]["name"], ".designs")
    browser.click("Cancel")
    eventually(lambda: found["machines"][0]["name"] not in [d["name"] for d in server.get("/v1/designs")])


def test_only_a_sound_gain_is_taken_and_the_gains_page_lists_it(browser, server, tmp_path):
    browser.click("Set up")
    upload(browser, EXAMPLE_GAIN, "")
    browser.see("is now the gain of G1", ".results")

    good, bad = json.loads(EXAMPLE_GAIN.read_text()), tmp_path / "bad.gain.json"
    bad.write_text("{")
    upload(browser, bad, "Broken")
    assert "JSON" in browser.see("refused", ".results")
    bad.write_text(json.dumps(good | {"L": [[1.5 * entry for entry in row] for row in good["L"]]}))
    upload(browser, bad, "Doubtful")
    assert "the LMI fails" in browser.see("by ticking the box", ".results")
    upload(browser, EXAMPLE_GAIN, "..")
    browser.see("only dots", ".results")
    assert [machine["name"] for machine in server.get("/v1/machines")] == ["G1"]

    browser.click_on("[name=uncertified]")
    upload(browser, bad, "Doubtful")
    assert "UNCERTIFIED" in browser.see("is now the gain of Doubtful", ".results")
    browser.click("Fleet")
    with feeding(server, "G1", "Doubtful"):
        eventually(lambda: browser.texts("td.status") == ["? uncertified", "✓ ok"])
        browser.click("Doubtful")
        browser.click("Certificate")
        browser.see("no proven error bounds")
        browser.click_on(".toolbar [type=checkbox]")
        assert "±" in browser.see("no bound", ".title")
        assert plotted(browser, "plot.data.find((trace) => trace.yaxis === 'y3').y") == []

    browser.click("Gains")
    assert "UNCERTIFIED" in browser.see("Doubtful", "tr")
    assert "✓ certified" in browser.see("G1", "tr")
    browser.click("Add or replace a gain")
    upload(browser, EXAMPLE_GAIN, "Doubtful")
    browser.confirm()
    browser.see("✓ certified", ".results")
    browser.click("Doubtful")
    browser.click("Certificate")
    # This text comes late and pushes the button down, so that an earlier click could miss it.
    browser.see("mechanical torque changes by at most", ".assumptions")
    browser.click("Remove")
    browser.confirm()
    browser.see("1 machine", ".summary")
