"""From an alarm to its report, and the webhook's settings."""

from urllib.parse import quote

from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from support.console import MARKUP
from support.frames import FRAMES
from support.receiver import receiving
from support.server import eventually, stream


# This test comes first, because the late news of an earlier test's incident would reach the webhook too.
def test_the_webhook_is_set_tried_and_removed(browser, server):
    with receiving() as receiver:
        browser.click("Incidents")
        browser.click("Webhook")
        browser.see("No webhook is set")
        Select(browser.find("[name=least_severity]")).select_by_value("alarm")
        browser.type("[name=token]", "key")
        browser.type("[name=url]", f"{receiver.url}/secret" + Keys.ENTER)
        assert "/secret" not in browser.see(f"Incidents are sent to {receiver.url}")
        browser.click("Send a test")
        browser.see("took the test message")
    assert [(path, headers["Authorization"]) for path, headers, _ in receiver.requests] == [
        ("/secret", "Bearer key")
    ]
    assert server.get("/v1/webhook")["least_severity"] == "alarm"
    browser.click("Remove the webhook")
    browser.see("No webhook is set")


def test_an_alarm_leads_to_its_report_which_is_acknowledged_and_saved(browser, server):
    for name in (MARKUP, "Other"):
        server.put(name)
    server.http.put(f"/v1/machines/{quote(MARKUP, safe='')}/thresholds", json={"load_angle_deg": 20})
    stream(server, [frame | {"machine": name} for frame in FRAMES for name in (MARKUP, "Other")])
    assert MARKUP in browser.see("The load angle has passed its alarm limit", ".findings li")
    incident = next(each for each in server.get("/v1/incidents") if "disturbance" in each["kinds"])
    browser.see(incident["summary"], ".findings")
    browser.click_on(f".findings [href='#/incidents/{incident['id']}']")

    report = "const page = document.querySelector('.report')?.contentDocument; return page?.body && "
    eventually(lambda: browser.run(report + "page.body.innerText.includes(arguments[0])", MARKUP), 90)
    assert browser.run(report + "page.querySelector('[onerror]')") is None
    assert browser.run(report + "page.querySelectorAll('svg, img').length") > 0
    browser.click("Download the report")
    assert "Other" in browser.downloaded("incident-*.html").read_text()

    browser.type("[name=note]", MARKUP)
    browser.type("[name=by]", "<b>Control room")
    browser.click("Acknowledge")
    browser.see("✓ acknowledged", ".heading")
    assert browser.texts(".note") == [MARKUP]
    browser.see("by <b>Control room")
    browser.click("Plot its machines")
    browser.see("History", ".mode")
    assert set(browser.texts(".together .legend a")) == {MARKUP, "Other"}

    browser.click("Incidents")
    assert "Other" in browser.see(MARKUP, "tr:has(.good)")
    Select(browser.find("[aria-label=Show]")).select_by_value("unacknowledged")
    eventually(lambda: not browser.texts("td .good"))

    browser.open(f"{server.url}/#/machines/{quote(MARKUP, safe='')}")
    browser.see("Values at")
    assert browser.texts("h1") == [MARKUP]
    browser.click("Show all events of this machine")
    browser.see(MARKUP, "tbody")
