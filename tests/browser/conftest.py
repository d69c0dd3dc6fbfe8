"""Headless Chromium, for any page of the project. scripts/test-browser runs this folder."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from harness import BUILD, wait_for

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--disable-dev-shm-usage",
         "--no-first-run", "--disable-background-networking", "--disable-component-update",
         "--disable-sync", "--hide-scrollbars", "--host-resolver-rules=MAP * ~NOTFOUND, "
         "EXCLUDE 127.0.0.1"]
SCREENS = {"phone": (360, 740), "desktop": (1100, 700)}


class Browser:
    """`driver` is Selenium's."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, url):
        self.driver.get(url)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def texts(self, selector):
        """Of each matching element as it is shown, with plain single spaces."""
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.innerText ?? '')"
        return [" ".join(text.split()) for text in self.run(script, selector)]

    def text(self, selector="body"):
        return " ".join(self.texts(selector))

    def wait_text(self, selector, text):
        wait_for(lambda: text in self.text(selector),
                 lambda: f"{text!r} in {selector}; the page says {self.text()!r}")

    def complaints(self):
        """Since the last call: script errors, failed loads and breaches of the page's policy."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def use_screen(self, screen, scheme="light", height=None):
        width, usual_height = SCREENS[screen]
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height or usual_height, "deviceScaleFactor": 1,
            "mobile": screen == "phone"})
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def photograph(self, name):
        """Saves the whole page on each screen, light and dark. None may scroll sideways."""
        folder = BUILD / "screenshots"
        folder.mkdir(exist_ok=True)
        for screen, (width, _) in SCREENS.items():
            self.use_screen(screen)
            assert self.run("return document.documentElement.scrollWidth") <= width
            height = self.run("return document.documentElement.offsetHeight")
            for scheme in "dark", "light":
                self.use_screen(screen, scheme, height)
                assert self.driver.save_screenshot(str(folder / f"{name}-{screen}-{scheme}.png"))


def program(name):
    return shutil.which(name) or pytest.fail(f"{name} is not on the PATH; run scripts/test-browser")


@pytest.fixture(scope="session")
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    # As root, Chromium does not start with its sandbox.
    for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    with webdriver.Chrome(service=Service(program("chromedriver")), options=options) as driver:
        yield driver


@pytest.fixture
def browser(chromium):
    browser = Browser(chromium)
    browser.use_screen("desktop")
    browser.complaints()
    yield browser
    browser.open("about:blank")
