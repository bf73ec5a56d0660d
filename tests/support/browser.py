"""The system's Chromium, headless, with the few moves that the console's tests make."""

import json
import os
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.support.expected_conditions import alert_is_present

from support import program
from support.server import eventually

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server --disable-dev-shm-usage "
    "--window-size=1366,900"
)


class Browser:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def open(self, url):
        """As a new page, even if only the part after # differs."""
        self.driver.get("about:blank")
        self.driver.get(url)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def texts(self, selector):
        """Of the elements that are on show, read at one instant."""
        found = "[...document.querySelectorAll(arguments[0])].filter((e) => e.checkVisibility())"
        return self.run(f"return {found}.map((e) => e.textContent)", selector)

    def see(self, text, selector="body"):
        """Wait for an element that is on show to hold this text, and give all of its text."""
        shown = "return [...document.querySelectorAll(arguments[0])].filter((e) => e.checkVisibility())"
        script = f"{shown}.map((e) => e.innerText).find((t) => t.toLowerCase().includes(arguments[1]))"
        try:
            return eventually(lambda: self.run(script, selector, text.lower()), 60)
        except AssertionError:
            pytest.fail(f"no {text!r} in {selector}. The page says:\n{self.find('body').text}")

    def find(self, selector):
        return eventually(lambda: self.driver.find_elements(By.CSS_SELECTOR, selector))[0]

    def click(self, label):
        """The link or button with this text or name."""
        script = """return [...document.querySelectorAll("a, button, summary, input")].find(
            (e) => e.checkVisibility() && [e.textContent, e.ariaLabel].includes(arguments[0]))"""
        self._click(lambda: self.run(script, label))

    def click_on(self, selector):
        self._click(lambda: self.find(selector))

    def _click(self, find):
        """Again, if the page has redrawn the element meanwhile."""

        def clicked():
            try:
                return (element := find()) and not element.click()
            except StaleElementReferenceException:
                return False

        eventually(clicked)

    def type(self, selector, text):
        field = self.find(selector)
        field.clear()
        field.send_keys(str(text))

    def confirm(self):
        eventually(lambda: alert_is_present()(self.driver)).accept()

    def downloaded(self, pattern):
        (path,) = eventually(lambda: list(self.downloads.glob(pattern)))
        return path

    def requests(self):
        """The URLs that pages have asked for since the last call."""
        messages = (json.loads(entry["message"])["message"] for entry in self.driver.get_log("performance"))
        return [m["params"]["request"]["url"] for m in messages if m["method"] == "Network.requestWillBeSent"]

    def errors(self):
        """Since the last call. A request that fails is logged too, but the page has to expect those."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["source"] != "network"]


@contextmanager
def chromium(downloads):
    binary, driver_path = program("chromium", "chromium-browser", "google-chrome"), program("chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    # Chromium will not start its sandbox as root.
    for flag in _FLAGS.split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING", "performance": "ALL"})
    # Given the driver's path, Selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(driver_path)) as driver:
        yield Browser(driver, downloads)
