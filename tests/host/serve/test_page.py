"""The page in a real browser."""

import csv
import os
import re

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select

from tests.host.serve.bench import until
from tests.host.serve.browser import chromium


class Page:
    def __init__(self, driver, downloads):
        self.driver, self._downloads = driver, downloads

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self, selector):
        return self.driver.execute_script(
            "return document.querySelector(arguments[0])?.textContent ?? ''", selector
        )

    def press(self, keys):
        ActionChains(self.driver).send_keys(keys).perform()

    def reads(self, value, within):
        def near():
            text = self.text(".number").replace(" ", "").replace("\N{MINUS SIGN}", "-")
            return re.fullmatch(r"[+-]?[\d.]+", text) and abs(float(text) - value) < within and text

        return until(near)

    def says(self, selector, words):
        until(lambda: words in self.text(selector))

    def download(self, selector, pattern):
        until(lambda: self.driver.find_elements("css selector", selector))
        self.find(selector).click()
        (path,) = until(lambda: [each for each in self._downloads.glob(pattern) if each.stat().st_size])
        return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def page(tmp_path):
    if not (driver := chromium(tmp_path / "downloads")):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("chromium and chromedriver are not on the PATH")
    with driver:
        driver.set_window_size(1280, 1100)
        yield Page(driver, tmp_path / "downloads")


def test_a_session_at_the_interferometer(page, start):
    served = start("--channels 2 --wavelength 632nm")
    bench = served.bench
    page.driver.get(served.url)
    page.reads(0, within=0.002)
    bench.beat.move(100e-6)
    assert len(page.reads(100, within=0.002).partition(".")[2]) in (4, 5, 6)  # u is some picometres
    page.press("sh")
    page.says(".flags", "hold")
    page.press("h")
    page.reads(-100, within=0.002)
    page.press("u")
    page.reads(-0.1, within=2e-6)
    assert page.text(".unit") == "mm"
    page.press("p")
    (point,) = page.download("#download-points:not([hidden])", "points-*.csv")
    assert float(point["displacement_m"]) == pytest.approx(-100e-6, abs=2e-9)
    page.press("r")
    page.says("#recordings", "recording")
    page.press("z")
    page.reads(0, within=2e-6)

    bench.beat.blocked = True
    page.says(".number", "No beat")
    bench.beat.blocked = False
    page.says(".number", "Count lost: no beat")
    until(page.find("#legend").is_displayed)
    assert served.value("frequency_hz")
    page.says(".number", "Count lost: no beat")
    page.find("#zero").click()
    page.reads(0, within=2e-6)

    bench.unplug()
    page.says("#banner", "waiting for the board")
    assert not re.search(r"\d", page.text(".number"))
    bench.plug_in()
    page.says(".number", "Count lost: board was away")
    page.press("r")
    rows = page.download("#recordings a", "recording-*.csv")
    assert {"", "gap", "uncounted", "restarted"} <= {flag for row in rows for flag in row["flags"].split("|")}
    assert (times := [float(row["time_s"]) for row in rows]) == sorted(times)
    page.says("#allan-note", "of the frequency")
    loaded = page.driver.execute_script(
        "return performance.getEntriesByType('resource').map((each) => each.name)"
    )
    assert all(name.startswith(served.url) for name in loaded)
    assert [entry for entry in page.driver.get_log("browser") if entry["level"] == "SEVERE"] == []

    served.close()
    page.says("#link", "No server")
    assert not re.search(r"\d", page.text(".number"))
    unit = "<i>x</i>"
    served = start(f"--http {served.http_port} --scale 2 --unit {unit}", bench)
    page.says("#link", "Live")
    page.press("o")
    Select(page.find("[name=optics]")).select_by_value("none")
    page.find("dialog .primary").click()
    page.reads(40_000.5, within=0.01)
    assert page.text(".unit") == unit
