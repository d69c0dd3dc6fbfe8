"""A fuel gauge, from the pack file through the real bmsd to bmsctl."""

import math

import pytest

from harness import BMSD, SOURCE, BusError, wait_for

GAUGE = {"chip": "mpf42790", "device": "/dev/i2c-1", "execution_s": 0.5}


@pytest.fixture
def ups(rig):
    rig.configure(gauge=GAUGE)
    pack = rig.start().pack()
    pack.wait("StateOfChargeSource", "gauge")
    return pack


def wait_health(ups, percent):
    wait_for(lambda: ups.properties("Gauge")["StateOfHealth"] == pytest.approx(percent),
             f"a health of {percent} %")


def test_it_is_shown_until_it_falls_silent(ups, bmsctl):
    shown = ups.properties("Gauge")
    assert shown["StateOfCharge"] == pytest.approx(float(ups.get("gauge.soc")), abs=0.1)
    assert shown["CellStatesOfHealth"] == pytest.approx([100] * 14)
    assert "mpf42790 on /dev/i2c-1" in bmsctl("status")
    text = bmsctl("gauge")
    assert "gives the level" in text and "set for 20 Ah" in text and "14: 100.0" in text
    assert max(map(len, text.splitlines())) <= 80

    ups.set("gauge.state", "silent")
    ups.wait("Warnings", ["gauge_failure"])
    ups.wait("StateOfChargeSource", "builtin")
    assert math.isnan(ups.properties("Gauge")["StateOfCharge"])
    assert ups.properties("Pack")["StateOfCharge"] == pytest.approx(60, abs=10)
    assert "the gauge does not answer" in bmsctl("gauge", "show")
    assert ups.get("discharge_openings") == "0"


def test_leds_log_and_resets(ups, bmsctl):
    bmsctl("gauge", "leds", "2,5")
    assert ups.get("gauge.leds") == "2,5"
    assert "LEDs 1 to 5" in bmsctl("gauge", "leds", "9", status=1)
    log = dict(line.split()[:2] for line in bmsctl("gauge", "log").splitlines())
    assert float(log["vrdg_max_cell14"]) == pytest.approx(float(ups.get("voltage")) / 14, abs=0.03)

    ups.set("gauge.health", 90)
    wait_health(ups, 90)
    bmsctl("gauge", "reset", "charge")
    assert "nothing was done" in bmsctl("gauge", "reset", "health", status=1)
    with pytest.raises(BusError, match="pack's name"):
        ups.call("GaugeService.Erase", "ss", "health", "yes")
    wait_health(ups, 90)
    bmsctl("gauge", "reset", "health", typed="ups\n")
    wait_health(ups, 100)

    assert "gauge import FILE" in bmsctl("gauge", "import", status=2)
    assert "does not expect" in bmsctl("gauge", "export", "file", status=2)
    assert "'model' is not one of" in bmsctl("gauge", "reset", "model", status=2)


def test_settings_go_through_a_file_and_are_stored_only_on_request(rig, ups, bmsctl):
    path = rig.directory / "gauge.ini"
    text = bmsctl("gauge", "export")
    assert "rcxn_pack = 10 ; mOhm\n" in text

    edited = text.replace("rcxn_pack = 10", "rcxn_pack = 2,5").replace("ser = 14", "ser = 9")
    path.write_text(edited, encoding="utf-16", newline="\r\n")
    assert "stay as they were:\nncells_ser" in bmsctl("gauge", "import", path)
    assert bmsctl("gauge", "export") == text.replace("rcxn_pack = 10", "rcxn_pack = 2.5")

    path.write_text("\n[settings]\nrcxn_pack = lots\n")
    assert f"{path}:3: [settings] rcxn_pack" in bmsctl("gauge", "import", path, status=1)
    path.write_text("; padding\n" * 4000)
    assert "is over 32768 bytes" in bmsctl("gauge", "import", path, status=1)
    assert "cannot open" in bmsctl("gauge", "import", rig.directory / "none", status=1)

    assert "nothing was done" in bmsctl("gauge", "store", "--confirm", "other", status=1)
    assert ups.get("gauge.nvm_writes") == "0"
    bmsctl("gauge", "store", "--confirm", "ups")
    assert ups.get("gauge.nvm_writes") == "1"
    rig.daemon.wait_log("gauge: Store(): done")


def test_what_it_learned_outlasts_the_host_and_goes_through_a_file(rig, ups, bmsctl):
    ups.set("gauge.health", 86)
    wait_health(ups, 86)
    path = rig.directory / "learned.ini"
    path.write_text(bmsctl("gauge", "backup"))

    rig.daemon.stop()
    ups.set("reset", "gauge")
    rig.start_daemon()
    ups.wait("StateOfChargeSource", "gauge")
    wait_health(ups, 86)

    bmsctl("gauge", "reset", "all", "--confirm", "ups")
    wait_health(ups, 100)
    bmsctl("gauge", "restore", path, "--confirm", "ups")
    wait_health(ups, 86)
    assert ups.get("gauge.nvm_writes") == "0"


def test_a_pack_without_one_says_so(rig, bmsctl):
    rig.start()
    assert "has no fuel gauge" in bmsctl("gauge", status=1)
    assert "Gauge" not in bmsctl("status")


def test_the_example_starts_with_all_its_lines_wired(rig):
    text = (SOURCE / "conf/mp2791-gauge.conf").read_text()
    for key in "wake", "reset", "enable", "alert":
        text = text.replace(f";{key}_gpio", f"{key}_gpio")
    rig.configure().write_text(text)
    rig.start().pack().wait("StateOfChargeSource", "gauge")


def test_a_wake_line_may_not_stop_another_packs_bus(rig):
    rig.configure("a", gauge={**GAUGE, "wake_gpio": "/dev/gpiochip0:20"})
    rig.configure("b", afe={"address": 2})
    assert "wake_gpio of one stops" in rig.run(BMSD, "--check", *rig.config_options(),
                                               check=False).stderr


@pytest.mark.parametrize("sections, complaint", [
    ({"gauge": {"chip": "mpf42795"}}, "2 to 10 that the mpf42795 takes"),
    ({"gauge": {"chip": "mpf42791"}}, "which the mpf42791 lacks"),
    ({"gauge": {"chip": "mpf42792", "leds_s": 3}}, "which the mpf42792 lacks"),
    ({"gauge": {"device": "/dev/spidev0.0"}}, "has only I2C"),
    ({"gauge": {"address": 1}}, "both use address 0x01"),
    ({"gauge": {"execution_s": 0.75}}, "step of 0.1 s"),
    ({"gauge": {"parallel_cells": 2.5}}, "whole number"),
    ({"supervision": {"period_ms": 1000}}, "make it at least 1"),
    ({"gauge": {"execution_s": 16}, "pack": {"discharge_current_a": 70}}, "at most 15.3"),
])
def test_a_file_that_the_gauge_cannot_follow_is_refused(rig, sections, complaint):
    path = rig.configure(**{**sections, "gauge": {**GAUGE, **sections.get("gauge", {})}})
    done = rig.run(BMSD, "--check", "--config", path, check=False)
    assert done.returncode != 0
    assert complaint in done.stderr
