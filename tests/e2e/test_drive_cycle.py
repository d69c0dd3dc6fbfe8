"""A measured US06 drive cycle goes through the chip model, /dev/i2c, bmsd and D-Bus to busctl.

The log is of an LG 18650HG2, by Kollmeyer, Vidal, Naguib and Skells (2020),
doi:10.17632/cp3473x7xv.3.
"""

import csv
import math
import os
from pathlib import Path

import pytest

from harness import SOURCE, wait_for

CELLS = Path(os.environ.get("BMSD_CELLS", SOURCE.parent / "shared/cells"))
LOG = CELLS / "lg_hg2/drive_us06_25c.csv"
CELL_COUNT = 14
SHUNT_OHM = 0.002
BETA = 3435

# One step of the MP2791's 15-bit converters.
CELL_STEP_V = 5 / 32768
STACK_STEP_V = 80 / 32768
CURRENT_STEP_A = 0.1 / 32768 / SHUNT_OHM

pytestmark = pytest.mark.skipif(not LOG.exists(), reason="the measured cell logs are absent")


def temperature_step_c(celsius):
    """What 1/32768 of the bias is worth, for a 10 kohm thermistor under a 10 kohm pull-up."""
    kelvin = celsius + 273.15
    ratio = 1 / (1 + math.exp(-BETA * (1 / kelvin - 1 / 298.15)))
    return kelvin ** 2 / (BETA * ratio * (1 - ratio)) / 32768


def errors_in_steps(pack, row):
    temperature_step = temperature_step_c(row["temperature_c"])
    assert len(pack["CellVoltages"]) == CELL_COUNT and len(pack["Temperatures"]) == 3
    return {
        "cell": max(abs(v - row["voltage_v"]) for v in pack["CellVoltages"]) / CELL_STEP_V,
        "stack": abs(pack["Voltage"] - CELL_COUNT * row["voltage_v"]) / STACK_STEP_V,
        "current": abs(pack["Current"] - row["current_a"]) / CURRENT_STEP_A,
        "temperature":
            max(abs(t - row["temperature_c"]) for t in pack["Temperatures"]) / temperature_step,
    }


def shows(pack, row):
    return pack["Valid"] and max(errors_in_steps(pack, row).values()) <= 1


@pytest.fixture
def rows():
    with LOG.open() as log:
        return [{name: float(text) for name, text in row.items()} for row in csv.DictReader(log)]


@pytest.fixture
def ups(rig):
    rig.configure(pack={"capacity_ah": 3, "charge_current_a": 6, "discharge_current_a": 20},
                  afe={"shunt_mohm": SHUNT_OHM * 1000, "thermistor_beta": BETA})
    return rig.start("--trace", LOG, "--trace-start", 600).pack()


def test_rows_from_all_over_the_log_read_within_one_step(ups, rows):
    # At its very ends the cell is beyond what bmsd rightly allows.
    usable = [row for row in rows if 3.1 < row["voltage_v"] < 4.15]
    chosen = usable[::500] + [pick(usable, key=lambda row: row[column]) for pick in (min, max)
                              for column in ("current_a", "voltage_v", "temperature_c")]
    assert min(row["current_a"] for row in chosen) < -15
    assert max(row["current_a"] for row in chosen) > 5

    ups.set("trace", "pause")
    for row in sorted(chosen, key=lambda row: row["time_s"]):
        ups.set("trace_time", row["time_s"])
        wait_for(lambda: shows(ups.properties("Pack"), row),
                 lambda: f"{row}: {errors_in_steps(ups.properties('Pack'), row)} steps off")
        if abs(row["current_a"]) > 1:
            ups.wait("State", "charging" if row["current_a"] > 0 else "discharging")
    assert ups.get("violations") == "0"


def test_the_readings_follow_the_log_as_it_plays(ups, rows):
    seen = set()

    def follows():
        pack = ups.properties("Pack")
        now = math.ceil(float(ups.get("trace_time")))
        seen.update(row["time_s"] for row in rows[now - 3:now + 1] if shows(pack, row))
        return len(seen) >= 5

    wait_for(follows, lambda: f"five rows of the log; there were {seen}")
    assert ups["Faults"] == []
