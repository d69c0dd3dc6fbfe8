"""What bmsctl plot puts in its page. tests/browser/ looks at how it is drawn."""

import csv
import json
import os
import re
from pathlib import Path

import pytest

from exports import blank, bmsctl, write_export

PLAIN = "time_s,current_a,voltage_v\n0,1,3.3\n1,-1,3.2\n"


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.DOTALL)[1])


def plot(path):
    bmsctl("plot", path)
    return data_of(path.with_suffix(".html").read_text())


def extremes(data, title, label):
    [panel] = [panel for panel in data["panels"] if panel["title"] == title]
    [series] = [series for series in panel["series"] if series["label"] == label]
    pairs = [(low, low + rise) for low, rise in zip(series["low"], series["rise"])
             if low is not None]
    scale = 10 ** panel["decimals"]
    return min(low for low, _ in pairs) / scale, max(high for _, high in pairs) / scale


def test_thinning_keeps_a_peak_a_fault_and_a_gap_of_one_row(tmp_path):
    def change(index, row):
        if index == 12345:
            row.update(cell_2_v=4.321, current_a=-99.5, faults="cell_overvoltage open_wire")
        if index == 12346:
            row.update(cell_2_v=2.5, faults="open_wire")
        if index == 20001:
            blank(row)

    data = plot(write_export(tmp_path / "log.csv", 40000, change, cells=2))
    assert data["rows"] == 40000 and len(data["points"]) <= 8192
    assert extremes(data, "Cell voltage", "Cell 2") == (2.5, 4.321)
    assert extremes(data, "Current", "Pack")[0] == -99.5
    assert [tuple(fault.values()) for fault in data["faults"]] == [
        ("cell_overvoltage", 6172.5, 6172.5, 1), ("open_wire", 6172.5, 6173, 1)]
    assert [point[0] for point in data["points"] if point[3]] == [10000.5, 10001]
    assert sum(6112.5 <= point[0] <= 6182.5 for point in data["points"]) == 141


def test_a_log_that_is_all_gaps_and_faults_stays_bounded_and_says_so(tmp_path):
    def change(index, row):
        if index % 2:
            blank(row)
            row["faults"] = "communication"

    data = plot(write_export(tmp_path / "log.csv", 20000, change, cells=1))
    assert len(data["points"]) <= 8192 and data["leastGap"] > 0 and data["gaps"] == 10000
    assert len(data["faults"]) == 200 and data["moreFaults"]


def test_the_extremes_of_a_summary_are_drawn(tmp_path):
    log = write_export(tmp_path / "log.csv", 3,
                       lambda index, row: row.update(cell_1_min_v=3.0, cell_1_max_v=4.2))
    assert extremes(plot(log), "Cell voltage", "Cell 1") == (3.0, 4.2)


def test_a_spreadsheets_copy_gives_the_same_page(tmp_path):
    log = write_export(tmp_path / "log.csv", 20, lambda index, row: index == 9 and blank(row))
    before = plot(log)
    log.write_text(log.read_text().replace(",", ";").replace(".", ","), "utf-16", newline="\r\n")
    assert plot(log) == before


def test_a_measured_log_keeps_its_extremes(tmp_path):
    log = Path(os.environ.get("BMSD_CELLS", "absent")) / "a123_26650/drive_dyn20_25c.csv"
    if not log.exists():
        pytest.skip("the measured logs are not beside the checkout")
    volts = [float(row["voltage_v"]) for row in csv.DictReader(log.read_text().splitlines())]
    data = data_of(bmsctl("plot", log, "--output", "-"))
    assert data["rows"] == len(volts) and data["rowsPerPoint"] > 1
    assert extremes(data, "Cell voltage", "Cell") == pytest.approx((min(volts), max(volts)),
                                                                   abs=0.0006)


def test_the_page_names_nothing_outside_itself():
    page = bmsctl("plot", "-", input=PLAIN)
    assert data_of(page)["rows"] == 2
    assert not re.search(r"https?:|src=|href=|url\(|@import", page)


def test_a_bad_log_is_named_and_the_earlier_page_stays(tmp_path):
    log = write_export(tmp_path / "log.csv", 5)
    before = plot(log)
    for value, complaint in {"3.7 V": "is not a number", "1e300": "is no reading"}.items():
        write_export(log, 5, lambda index, row: index == 2 and row.update(cell_3_v=value))
        assert re.search(f"log.csv:4: cell_3_v .*{complaint}", bmsctl("plot", log, status=1))
    write_export(log, 5, lambda index, row: row.update(unix_time_s=1000 * row["unix_time_s"]))
    assert "give seconds since 1970" in bmsctl("plot", log, status=1)
    assert data_of(log.with_suffix(".html").read_text()) == before
    assert "is the log itself" in bmsctl("plot", log, "-o", log, status=2)
    assert "No space" in bmsctl("plot", "-", "-o", "/dev/full", input=PLAIN, status=1)


def test_replay_skips_a_gap_and_fit_refuses_a_long_one(tmp_path):
    log = write_export(tmp_path / "log.csv", 400,
                       lambda index, row: 100 <= index < 300 and blank(row))
    lines = bmsctl("replay", "--cell-model", "generic-nmc", "--capacity-ah", 20, log).splitlines()
    assert [line.split(",")[0] for line in lines[100:102]] == ["49.5", "150"]
    assert "log.csv:302: the charge is unknown for the 100 s" in bmsctl("fit", log, status=1)
