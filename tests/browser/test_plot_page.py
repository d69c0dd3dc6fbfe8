"""bmsctl plot's page in Chromium, opened as a file."""

import pytest
from selenium.webdriver import ActionChains

from exports import blank, bmsctl, write_export

# How many pixels of the first chart have the colour of a fault's line.
RED_PIXELS = """
    const canvas = document.querySelector('canvas');
    const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, i) => i % 4 == 0 && red > 170 && data[i + 1] < 60 && data[i + 2] < 60
                       && data[i + 3] > 150).length"""


@pytest.fixture
def show(browser):
    def show(log):
        bmsctl("plot", log)
        browser.driver.execute_cdp_cmd("Emulation.setTimezoneOverride",
                                       {"timezoneId": "Europe/Berlin"})
        browser.open(log.with_suffix(".html").as_uri())

    yield show
    assert browser.run("return performance.getEntriesByType('resource')") == []
    assert browser.complaints() == []


def find(browser, selector):
    return browser.driver.find_element("css selector", selector)


def test_a_healthy_log_can_be_pointed_at_and_zoomed(browser, show, tmp_path):
    show(write_export(tmp_path / "healthy.csv", 7201))
    assert browser.text("#summary") == (
        "2026-03-01 00:00:00 to 2026-03-01 01:00:00 · 7,201 rows · 0 faults")
    assert browser.texts("h2") == ["Cell voltage (V)", "Current (A)", "Temperature (°C)",
                                   "State of charge (%)", "Pack voltage (V)"]
    assert browser.texts(".legend")[3].endswith("40.01 to 90.00")
    assert browser.run(RED_PIXELS) == 0
    browser.photograph("plot-healthy")

    # The axis takes 50 pixels on the left and 6 on the right.
    canvas = find(browser, "canvas")
    ActionChains(browser.driver).move_to_element_with_offset(canvas, 22, 0).perform()
    assert float(browser.texts(".legend span span")[17]) == pytest.approx(65, abs=0.1)
    quarter = (canvas.size["width"] - 56) // 4
    ActionChains(browser.driver).click_and_hold().move_by_offset(quarter, 0).release().perform()
    assert browser.text("#cursor").startswith("15 min from 2026-03-01 00:")
    find(browser, "#all").click()
    assert browser.text("#cursor") == "60 min from 2026-03-01 00:00:00"


def test_a_fault_is_marked_and_leads_to_the_minute_before_it(browser, show, tmp_path):
    def change(index, row):
        if 9000 <= index < 9100:
            row["cell_3_v"] -= (index - 9000) * 0.009
        if 9095 <= index < 10000:
            row.update(faults="cell_undervoltage", current_a=0)
        if 15000 <= index < 16500:
            blank(row)

    show(write_export(tmp_path / "faulted.csv", 21600, change))
    assert browser.text("#summary").endswith("1 gap · 1 fault")
    assert browser.text("#faults") == "cell_undervoltage 2026-03-01 01:15:48, for 7.5 min"
    assert browser.run(RED_PIXELS) > 100
    browser.photograph("plot-faulted")
    find(browser, "#faults button").click()
    assert browser.text("#cursor") == "75 s from 2026-03-01 01:14:48"
    browser.photograph("plot-fault-zoomed")
    picture = "return document.querySelector('canvas').toDataURL()"
    with_all = browser.run(picture)
    find(browser, ".legend span:nth-child(3)").click()
    assert browser.run(picture) != with_all


def test_names_stay_text(browser, show, tmp_path):
    name = "</script><img/src=x>&amp\\<!--"
    show(write_export(tmp_path / "<b>&'.csv", 1, lambda _, row: row.update(pack=name, faults=name)))
    assert browser.text("h1") == f"{name} · <b>&'.csv"
    assert browser.text("#faults .part:first-child") == name
    assert browser.texts("img") == []


def test_a_plain_log_has_its_own_times_and_only_its_own_charts(browser, show, tmp_path):
    log = tmp_path / "cell.csv"
    log.write_text("time_s,current_a,voltage_v\n0,-1,3.3\n600,-1,3.2\n5400,0,3.25\n")
    show(log)
    assert browser.text("#summary") == "0:00:00 to 1:30:00 · 3 rows · 1 gap"
    assert browser.texts("h2") == ["Cell voltage (V)", "Current (A)"]
