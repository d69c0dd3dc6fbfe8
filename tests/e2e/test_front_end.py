"""The verbs that reach into the chip: registers, calibration, pins and the irreversible acts."""

import re

import pytest

from harness import BMSCTL


def registers(bmsctl):
    """By name."""
    found = re.findall(r"^0x[0-9A-F]{2}  (\w+) +(0x[0-9A-F]{4})$", bmsctl("registers"), re.M)
    return {name: int(value, 16) for name, value in found}


def test_registers_have_the_datasheets_names_and_fields(rig, bmsctl):
    rig.start()
    text = bmsctl("registers")
    # CELL_S_CTRL is the number of cells less one.
    assert re.search(r"^0x00  CELLS_CTRL +0x000D\n +CELL_S_CTRL=13$", text, re.MULTILINE)
    assert max(map(len, text.splitlines())) <= 80


def test_a_free_register_can_be_written_and_a_protection_cannot(rig, bmsctl):
    rig.start()
    assert bmsctl("registers", "set", "0x0b", "2") == "ups: wrote 0x0002 to register 0x0B.\n"
    bmsctl("registers", "set", "0", "3", status=1)
    after = registers(bmsctl)
    assert (after["GPIO_OUT"], after["CELLS_CTRL"]) == (2, 13)


def test_calibrate_prints_a_line_that_takes_a_wrong_offset_away(rig, bmsctl):
    path = rig.configure(afe={"current_offset_a": 0.25})
    ups = rig.start().pack()
    assert "switch" in bmsctl("calibrate", status=1)

    bmsctl("safe")
    assert ups["Current"] == pytest.approx(-0.25, abs=0.05)
    path.write_text(path.read_text().replace("current_offset_a = 0.25\n", bmsctl("calibrate")))
    bmsctl("reload")
    ups.wait("Current", lambda amperes: abs(amperes) < 0.02)


def test_only_an_output_can_be_driven(rig, bmsctl):
    rig.configure(afe={"gpio1": "low", "gpio2": "input"})
    ups = rig.start().pack()
    assert re.search(r"^gpio1 +0$", bmsctl("gpio"), re.MULTILINE)

    bmsctl("gpio", "gpio1", "on")
    ups.wait("Gpios", lambda pins: pins["gpio1"] == 1)
    assert re.search(r"^gpio1 +1$", bmsctl("gpio"), re.MULTILINE)
    assert "not an output" in bmsctl("gpio", "gpio2", "on", status=1)


def test_standby_and_back(rig, bmsctl):
    rig.configure(afe={"standby_switch": "yes"})
    ups = rig.start().pack()
    assert bmsctl("standby").startswith("ups: standby mode")
    assert ups["State"] == "standby"
    bmsctl("active")
    assert (ups.get("charge_switch"), ups.get("discharge_switch")) == ("on", "on")


def test_ship_waits_for_the_packs_name(rig, bmsctl):
    rig.configure(afe={"shutdown_gpio": "/dev/gpiochip0:5"})
    ups = rig.start().pack()
    assert "pass --confirm ups" in bmsctl("ship", status=1)
    assert "not 'yes'" in bmsctl("ship", typed="yes\n", status=1)
    assert "nothing was done" in bmsctl("ship", "--confirm", "UPS", status=1)
    assert ups["Mode"] == "active"

    assert "loses power" in bmsctl("ship", typed="ups\n")
    ups.wait_key("discharge_switch", "off")
    ups.wait("Mode", "ship")


def test_lock_changes_the_chip_only_when_confirmed(rig, bmsctl):
    rig.start()

    def locks():
        return [value for name, value in registers(bmsctl).items() if "LOCK" in name]

    before = locks()
    bmsctl("lock", typed="\n", status=1)
    assert locks() == before
    assert re.search(r"cell_overvoltage .*lock is done", bmsctl("lock", "--confirm", "ups"), re.S)
    assert locks() != before


def test_store_shows_the_writes_that_remain_before_it_asks(rig, bmsctl):
    rig.start()
    done = rig.run(BMSCTL, "store", input="no\n", check=False)
    assert done.returncode == 1
    assert "life of the chip: 3\n" in done.stdout
    assert max(map(len, done.stdout.splitlines())) <= 80

    rig.pack().set("afe.programming_voltage", "on")
    assert "store is done" in bmsctl("store", typed="ups\n")
    assert "life of the chip: 2\n" in rig.run(BMSCTL, "store", input="", check=False).stdout


def test_an_act_that_the_chip_lacks_is_refused_by_name(rig, bmsctl):
    rig.start()
    assert "has no 'fuse'; it has lock, store" in bmsctl("fuse", "--confirm", "ups", status=1)
