"""What outlives the daemon: the load, and the saved state."""

import os
import resource

import pytest

from harness import wait_for


def wait_saved(rig, text):
    path = rig.state_dir / "ups.state"
    wait_for(lambda: path.exists() and text in path.read_text(), f"{text!r} to be saved")


def test_neither_sigkill_nor_sigterm_drops_the_load(rig):
    ups = rig.start().pack()
    ups.set("demand", -10)
    for how in "kill", "stop":
        ups.wait("State", "discharging")
        getattr(rig.daemon, how)()
        assert float(ups.get("current")) == pytest.approx(-10)
        rig.start_daemon()
    ups.wait("State", "discharging")
    assert (ups.get("discharge_openings"), ups.get("violations")) == ("0", "0")


def test_a_latched_fault_and_an_off_survive_sigkill(rig):
    rig.configure(cell_overvoltage={"recovery": "manual", "delay_s": 0})
    ups = rig.start().pack()
    ups.call("SetDischarge", "b", "false")
    ups.set("cell.3", 4.25)
    wait_saved(rig, "cell_overvoltage = yes")
    rig.daemon.kill()
    ups.set("cell.3", "auto")

    rig.start_daemon()
    ups.wait("Valid", True)
    assert ups["LatchedFaults"] == ["cell_overvoltage"] and not ups["DischargeEnabled"]
    assert (ups.get("charge_switch"), ups.get("discharge_switch")) == ("off", "off")


def test_counters_are_saved_on_exit(rig):
    ups = rig.start().pack()
    ups.set("demand", -25)
    before = ups.wait("ChargeOut", lambda ah: ah > 0.005)
    ups.set("demand", 0)
    rig.daemon.stop()
    rig.start_daemon()
    ups.wait("Valid", True)
    assert ups["ChargeOut"] >= before


def test_a_torn_file_is_reported_and_kept_aside(rig):
    torn = "[state]\nformat = 1\n[orders]\ndisab"
    rig.state_dir.mkdir()
    (rig.state_dir / "ups.state").write_text(torn)
    (rig.state_dir / "ups.state.bad1").write_text("an earlier one")
    ups = rig.start().pack()
    assert ups["Warnings"] == ["saved_state"]
    assert "are lost" in rig.daemon.log()

    ups.call("SetCharge", "b", "false")
    ups.wait("Warnings", [])
    assert (rig.state_dir / "ups.state.bad1").read_text() == "an earlier one"
    assert (rig.state_dir / "ups.state.bad2").read_text() == torn


def test_a_missing_directory_warns_until_a_save_succeeds(rig):
    rig.state_dir = rig.directory / "not-mounted" / "bmsd"
    ups = rig.start().pack()
    assert ups["Warnings"] == ["saved_state"]
    rig.state_dir.parent.mkdir()
    ups.call("SetCharge", "b", "false")
    ups.wait("Warnings", [])


def test_a_disk_without_room_keeps_the_old_file(rig):
    """A limit on the size of files fails writes midway as a full disk does, and needs no root."""
    ups = rig.start().pack()
    ups.call("SetCharge", "b", "false")
    wait_saved(rig, "disabled = charge")
    size = (rig.state_dir / "ups.state").stat().st_size

    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(rig.daemon.process.pid, resource.RLIMIT_FSIZE, (size // 2, most))
    ups.call("SetDischarge", "b", "false")
    ups.wait("Warnings", ["saved_state"])
    ups.wait_key("discharge_switch", "off")
    assert [path.name for path in rig.state_dir.iterdir()] == ["ups.state"]
    wait_saved(rig, "disabled = charge")

    resource.prlimit(rig.daemon.process.pid, resource.RLIMIT_FSIZE, (most, most))
    ups.call("SetCharge", "b", "true")
    ups.wait("Warnings", [])
    wait_saved(rig, "disabled = discharge")


def test_a_disk_that_hangs_warns_and_holds_up_neither_a_trip_nor_the_exit(rig):
    ups = rig.start().pack()
    os.mkfifo(rig.state_dir / "ups.state.new")  # opening it waits for a reader
    ups.call("SetDischarge", "b", "false")
    ups.set("cell.1", 4.25)
    ups.wait_key("charge_switch", "off")
    ups.wait("Warnings", lambda warnings: "saved_state" in warnings)
    rig.daemon.stop()
    assert "the state is unsaved" in rig.daemon.log()
