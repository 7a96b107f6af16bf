"""The map's server in a thread, and headless Chromium on its page."""

import os
import shutil
import threading
from contextlib import contextmanager

from selenium import webdriver

from ospfsigd.netmap.questions import questions
from ospfsigd.netmap.server import MapServer
from ospfsigd.netmap.watch import Watch

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server
    --window-size=1500,990"""
_FIND = """
    const isIt = (each) => each.textContent.includes(arguments[1]) && each.getBoundingClientRect().width;
    const found = [...document.querySelectorAll(arguments[0])].find(isIt);
    found?.scrollIntoView({block: "nearest"});
    return found?.getBoundingClientRect();
"""


class Page:
    """Looks run as one script each, since the page is redrawn whenever the network changes."""

    def __init__(self, driver):
        self.driver = driver

    def each(self, selector, expression="each.textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map((each) => {expression})"
        return self.driver.execute_script(script, selector)

    def text(self, selector):
        return " ".join(self.each(selector, "each.innerText"))

    def ids(self, selector):
        return set(self.each(selector, "each.dataset.id"))

    def boxes(self, selector):
        """The edges of those that are shown."""
        found = self.each(selector, "each.getBoundingClientRect()")
        return [(box["left"], box["top"], box["right"], box["bottom"]) for box in found if box["width"]]

    def click(self, selector, text=""):
        """With the mouse, on the middle of the first that has the text. Gives whether there was one."""
        box = self.driver.execute_script(_FIND, selector, text)
        if box:
            mouse = webdriver.ActionChains(self.driver, duration=0)
            x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
            mouse.w3c_actions.pointer_action.move_to_location(x, y).click()
            mouse.perform()
        return bool(box)

    def type(self, *keys):
        webdriver.ActionChains(self.driver, duration=0).send_keys(*keys).perform()

    def complaints(self):
        """Exceptions, and breaches of the Content-Security-Policy."""
        return [each["message"] for each in self.driver.get_log("browser") if each["source"] != "network"]


@contextmanager
def serving(ask):
    with MapServer(0, questions(Watch(ask))) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def chromium(url):
    """It starts in the calling thread's network namespace."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    for flag in [*FLAGS.split(), *["--no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(flag)
    # Given the driver's path, Selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.get(url)
        yield Page(driver)
