"""Reload() and SIGHUP."""

import contextlib
import os
import signal
from pathlib import Path

import pytest

from harness import NAME, ROOT, BusError, wait_for

WIRED = {"alert_gpio": "/dev/gpiochip0:17", "shutdown_gpio": "/dev/gpiochip0:18"}


def open_files(daemon):
    for path in Path(f"/proc/{daemon.process.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            yield os.readlink(path)


def held_devices(rig):
    """bmssim's devices and lines are sockets, and one that is opened anew has another number.
    An ioctl may have one of its own, which is gone once the daemon has answered a call."""
    before = set(open_files(rig.daemon))
    rig.call(ROOT, "org.freedesktop.DBus.Peer", "Ping")
    return {name for name in before & set(open_files(rig.daemon)) if name.startswith("socket")}


def test_a_good_file_applies_without_opening_a_switch(rig):
    rig.configure(afe=WIRED)
    ups = rig.start().pack()
    ups.set("demand", -10)
    held = held_devices(rig)

    rig.configure(afe=WIRED, pack={"discharge_current_a": 25})
    rig.reload()
    assert ups["RatedDischargeCurrent"] == 25
    rig.configure(afe=WIRED, pack={"capacity_ah": 18}, cell_overvoltage={"trip_v": 4.1})
    rig.daemon.process.send_signal(signal.SIGHUP)
    ups.wait("Capacity", 18)
    ups.wait("State", "discharging")
    assert held_devices(rig) == held
    assert (ups.get("charge_openings"), ups.get("discharge_openings")) == ("0", "0")

    ups.set("cell.1", 4.12)
    ups.wait("Faults", ["cell_overvoltage"])
    before = ups["Interrupts"]
    ups.set("demand", -400)
    ups.wait("Interrupts", lambda count: count > before)


def test_one_bad_file_keeps_every_pack_as_it_was(rig):
    rig.configure("a")
    rig.configure("b", afe={"device": "/dev/i2c-2"})
    rig.start()
    rig.configure("a", pack={"capacity_ah": 18})
    rig.configs["b"].write_text("[pack]\ncells = many\n")

    with pytest.raises(BusError, match="b.conf") as caught:
        rig.reload()
    assert caught.value.name == f"{NAME}.Error.InvalidConfig"
    rig.daemon.process.send_signal(signal.SIGHUP)
    rig.daemon.wait_log("keeping the old settings", count=2)
    assert rig.pack("a")["Capacity"] == 20
    assert rig.pack("b")["DischargeSwitch"]


def test_a_corrected_device_brings_the_pack_up(rig):
    rig.start_board()
    rig.configure(afe={"device": "/dev/i2c-99"})
    rig.start_daemon()
    rig.pack().wait("State", "offline")
    rig.configure()
    rig.reload()
    rig.pack().wait_closed()


def test_a_file_that_never_arrives_stops_no_supervision(rig):
    ups = rig.start().pack()
    path = rig.configs["ups"]
    path.unlink()
    os.mkfifo(path)
    with open(path, "r+b", buffering=0):
        rig.daemon.process.send_signal(signal.SIGHUP)
        ups.set("cell.1", 4.25)
        ups.wait("Faults", ["cell_overvoltage"])
        with pytest.raises(BusError, match="under way"):
            rig.reload()
    rig.daemon.wait_log("keeping the old settings")


def test_a_chip_that_comes_or_goes_is_announced(rig):
    rig.configure(gauge={"chip": "mpf42790", "device": "/dev/i2c-1"})
    with_gauge = rig.configs["ups"].read_text()
    ups = rig.start().pack()
    monitor = rig.monitor()
    both = [f"{NAME}.Gauge", f"{NAME}.GaugeService"]

    rig.configure()
    rig.reload()
    wait_for(lambda: monitor.signals("InterfacesRemoved") == [[ups.path, [name]] for name in both],
             "InterfacesRemoved")
    rig.configs["ups"].write_text(with_gauge)
    rig.reload()
    wait_for(lambda: [name for _, added in monitor.signals("InterfacesAdded")
                      for name in added] == both, "InterfacesAdded")
