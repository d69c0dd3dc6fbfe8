"""bmsd-can --print, fed by the real bmsd."""

import signal
import struct
import subprocess

import pytest

from bridges import CAN, MEMBER, exposure, start_bridge, write_config
from harness import SOURCE, wait_for

SYSTEM_ERROR, HIGH_VOLTAGE = 0x0800, 0x0002


class Inverter:
    """Decodes the latest complete set of frames."""

    def __init__(self, rig, *options):
        self.path = rig.directory / f"frames-{len(rig.processes)}"
        with self.path.open("w") as output:
            self.bridge = start_bridge(rig, CAN, "--config", write_config(rig, "can"), "--print",
                                       *options, stdout=output)
        self.frames = {}

    def read(self):
        *sets, _ = self.path.read_text().split("35E#")
        lines = [line.split("#") for line in sets[-1].split() if "#" in line] if sets else []
        self.frames = {int(name, 16): bytes.fromhex(data) for name, data in lines}
        if self.frames:
            self.charge_v, self.charge_a, self.discharge_a, self.floor_v = (
                tenths / 10 for tenths in struct.unpack("<HhhH", self.frames[0x351]))
            self.centivolts, self.deciamps, _ = struct.unpack("<hhh", self.frames[0x356])
        if 0x359 in self.frames:
            self.trips, self.warnings, self.modules = struct.unpack_from("<HHB", self.frames[0x359])
        return self.frames

    def wait(self, condition):
        wait_for(lambda: self.read() and condition(), lambda: f"a change from {vars(self)}")

    def wait_served(self):
        self.wait(lambda: self.charge_a > 0 and self.discharge_a > 0 and not self.trips)

    def wait_stopped(self):
        self.wait(lambda: self.trips & SYSTEM_ERROR)
        assert (self.charge_a, self.discharge_a, self.frames[0x35C][0]) == (0, 0, 0)
        assert 14 * 3.6 < self.charge_v < 14 * 4.23 and 14 * 3 < self.centivolts / 100 < 14 * 4.2


def test_the_inverter_is_stopped_whenever_data_are_missing(rig):
    rig.start_board()
    inverter = Inverter(rig)
    inverter.wait_stopped()
    inverter.bridge.wait_log("bmsd is not running")

    rig.start_daemon()
    ups = rig.pack()
    ups.set("demand", -5)
    inverter.wait(lambda: abs(inverter.deciamps + 50) <= 2 and inverter.discharge_a == 30)
    assert inverter.centivolts / 100 == pytest.approx(ups["Voltage"], abs=0.3)

    ups.set("bus", "dead")
    inverter.wait_stopped()
    ups.set("bus", "ok")
    inverter.wait_served()

    rig.daemon.process.send_signal(signal.SIGSTOP)
    try:
        inverter.wait_stopped()
        # The hang was seen before D-Bus gave up on it.
        assert "does not answer" not in inverter.bridge.log()
    finally:
        rig.daemon.process.send_signal(signal.SIGCONT)
    inverter.wait_served()

    rig.daemon.kill()
    inverter.wait_stopped()


def test_an_inverter_that_keeps_charging_is_warned_and_then_cut_off(rig):
    ups = rig.start().pack()
    inverter = Inverter(rig)
    ups.set("demand", 5)
    ups.set("cell.3", 4.22)
    inverter.wait(lambda: inverter.warnings & HIGH_VOLTAGE and not inverter.trips)
    assert ups.get("charge_switch") == "on"

    ups.set("cell.3", 4.25)
    inverter.wait(lambda: inverter.trips == HIGH_VOLTAGE and inverter.charge_a == 0)
    assert inverter.charge_v > 14 * 4 and inverter.discharge_a > 0
    ups.wait_key("charge_switch", "off")


def test_the_bank_is_served_and_shrinks_when_a_pack_drops_out(rig):
    rig.configure("a", bank=MEMBER)
    rig.configure("b", bank=MEMBER, afe={"device": "/dev/i2c-2"})
    rig.start()
    inverter, sma = Inverter(rig), Inverter(rig, "--pack", "a", "--profile", "sma")
    inverter.wait(lambda: inverter.modules == 2 and inverter.discharge_a > 30)
    sma.wait(lambda: sma.discharge_a > 0)
    assert sorted(sma.frames) == [0x351, 0x355, 0x356, 0x35A] and sma.discharge_a <= 30

    rig.pack("b").set("bus", "dead")
    inverter.wait(lambda: inverter.modules == 1 and 0 < inverter.discharge_a <= 30)
    assert not inverter.trips


def test_the_last_frames_stop_the_charge_and_not_the_load(rig):
    inverter = Inverter(rig.start())
    inverter.wait_served()
    inverter.bridge.stop()
    inverter.read()
    assert inverter.charge_a == 0 and inverter.discharge_a > 0


def test_frames_flow_even_without_a_system_bus(rig):
    rig.bus_env = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={rig.directory}/none"}
    inverter = Inverter(rig)
    inverter.wait_stopped()
    inverter.bridge.wait_log("cannot reach the system bus")


@pytest.mark.parametrize("keys, options, complaint", [
    ({"profil": "sma"}, [], "can.ini:2: [can] profil = sma is an unknown key; did you mean"),
    ({"fallback_v": 52000}, [], "did you mean 52?"),
    ({}, ["--profile", "byd"], "--profile 'byd' "),
    ({}, ["--interface", "/dev/can0"], "is not the name of a network interface"),
    ({}, ["--config", "/nonexistent/can.conf"], "/nonexistent/can.conf"),
    ({}, ["sma"], "unexpected argument 'sma'"),
])
def test_bad_settings_are_refused_with_their_place(rig, keys, options, complaint):
    done = rig.run(CAN, "--config", write_config(rig, "can", **keys), "--check", *options,
                   check=False)
    assert done.returncode == 2 and complaint in done.stderr


def test_the_example_shows_the_defaults(rig):
    example = rig.run(CAN, "--check", "--config", SOURCE / "src/bridges/can/can.conf")
    assert example.stdout == rig.run(CAN, "--check", "--config", write_config(rig, "can")).stdout


def test_it_ends_when_its_reader_does(rig):
    bridge = rig.spawn(CAN, "--config", write_config(rig, "can"), "--print", text=True,
                       env={"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={rig.directory}/none"},
                       stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert bridge.stdout.readline() == "351#080200000000D401\n"
    bridge.stdout.close()
    assert "cannot write the frames" in bridge.stderr.read() and bridge.wait() == 1


def test_the_unit_is_confined():
    assert exposure("bmsd-can") <= 1.5
