"""The charger and the mains, through the real bmsd, libi2c and bmsctl."""

import math
import re

import pytest

from harness import BMSD, CHARGER_ONLY, SOURCE, BusError

PINS = {"alert_gpio": "/dev/gpiochip0:22", "acok_gpio": "/dev/gpiochip0:23"}


def start(rig, **changes):
    sections = {name: {**CHARGER_ONLY.get(name, {}), **keys} for name, keys in changes.items()}
    rig.configure(**{**CHARGER_ONLY, **sections})
    ups = rig.start().pack()
    ups.wait("Phase", "constant_current")
    return ups


def test_a_ups_charges_and_rides_a_mains_failure(rig, bmsctl):
    ups = start(rig, charger=PINS)
    ups.wait("Current", pytest.approx(1.5, abs=0.02))
    status = bmsctl("status")
    assert re.search(r"Mains +online\n +Charger +constant current, input 20.00 V", status)
    assert "switch" not in status
    shown = bmsctl("charger")
    assert "constant current, set to 8.38 V and 1.50 A" in shown
    assert max(map(len, (shown + status).splitlines())) <= 80

    ups.set("demand", -1)
    ups.set("mains", "off")
    ups.wait("State", "discharging")
    shown = ups.properties("Pack")
    assert shown["Mains"] == "offline" and shown["Valid"]
    assert shown["Voltage"] == pytest.approx(float(ups.get("voltage")), abs=0.05)
    unknown = [shown["Current"], shown["Power"], shown["ChargeOut"], *shown["CellVoltages"]]
    assert all(map(math.isnan, unknown))
    assert shown["StateOfChargeUncertainty"] >= 10
    assert re.search(r"Battery +7.\d\d V, \? A", bmsctl("charger"))

    ups.set("mains", "on")
    ups.wait("State", "charging")
    assert ups["Interrupts"] >= 2 and ups.get("violations") == "0"


def test_a_reset_is_put_right_and_logged(rig):
    ups = start(rig, pack={"cells": 1})
    assert "8.4 V" in rig.run(BMSD, "--check", *rig.config_options()).stdout
    ups.set("reset", "charger")
    rig.daemon.wait_log("the charger had lost its settings")
    assert float(ups.get("charger.charge_voltage")) == pytest.approx(4.19)
    ups.wait("Reprogrammings", 1)


def test_the_operator_can_stop_the_charge_but_not_the_discharge(rig, bmsctl):
    ups = start(rig)
    assert bmsctl("charge", "off") == "ups: charging is off.\n"
    assert ups.get("charger.phase") == "off"
    assert "no switches" in bmsctl("discharge", "off", status=1)
    assert "bmsctl charge on|off" in bmsctl("charger", "on", status=2)
    bmsctl("charge", "on")
    ups.wait_key("charger.phase", "constant_current")


def test_source_mode_outlasts_bmsd(rig, bmsctl):
    ups = start(rig)
    assert "unplug" in bmsctl("source", "on", 9, 1, status=1)
    ups.set("mains", "off")
    ups.set("charger.source_load", 0.5)
    assert "3 to 21 V" in bmsctl("source", "on", 24, 1, status=1)
    assert "VOLTS AMPERES" in bmsctl("source", "on", 9, status=2)
    assert "the voltage 'high'" in bmsctl("source", "on", "high", 1, status=2)
    assert "at 9.00 V and up to 1.50 A" in bmsctl("source", "on", "9V", "1,5")
    ups.wait("SourceCurrent", pytest.approx(0.5, abs=0.01))

    rig.daemon.kill()
    rig.start_daemon()
    ups.wait("Valid", True)
    assert "source mode, giving 9.00 V" in bmsctl("status")
    bmsctl("source", "off")
    assert float(ups.get("charger.port_voltage")) == 0
    ups.wait("Sourcing", False)
    assert "off, ended by command" in bmsctl("charger")


def test_registers_and_faults_have_their_names(rig, bmsctl):
    ups = start(rig)
    # 8.38 V is 838 steps of 10 mV, from bit 4.
    assert re.search(r"^0x15 +\w+ +0x3460\n +VBATT_REG=838$", bmsctl("charger", "registers"), re.M)
    ups.set("charger.fault", "thermal_shutdown")
    ups.wait("ChipFaults", ["thermal_shutdown"])
    assert "thermal_shutdown" in bmsctl("status")
    rig.daemon.wait_log("the charger reports thermal_shutdown")

    ups.set("bus", "dead")
    ups.wait("Phase", "unknown")
    assert "does not answer" in bmsctl("charger")
    with pytest.raises(BusError, match="does not answer"):
        ups.call("Charger.ReadRegisters")


@pytest.mark.parametrize("active", ["high", "low"])
def test_a_line_gives_the_mains_of_a_pack_with_no_charger(rig, bmsctl, active):
    rig.configure(supervision={"mains_gpio": "/dev/gpiochip0:5", "mains_gpio_active": active})
    ups = rig.start().pack()
    ups.wait("Mains", "online")
    ups.set("mains", "off")
    ups.wait("Mains", "offline")
    assert re.search(r"Mains +offline", bmsctl("status"))
    assert "has no [charger]" in bmsctl("charger", status=1)


@pytest.mark.parametrize("name", ["mp2760-ups", "tpb76016-mp2760"])
def test_the_examples_charge(rig, name):
    rig.configs[name] = SOURCE / "conf" / f"{name}.conf"
    pack = rig.start().pack(name)
    pack.wait("State", "charging")
    assert pack["Mains"] == "online" and pack["Faults"] == []
