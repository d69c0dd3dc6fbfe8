"""bmsd-nut on its driver socket, fed by the real bmsd."""

import signal
import socket
import stat

import pytest

from bridges import MEMBER, SENSED_MAINS, exposure
from harness import PATIENCE_S, SOURCE, wait_for

# Puts its input where systemd puts a stored descriptor.
AS_SYSTEMD = ("sh", "-c", 'LISTEN_PID=$$ exec "$@" 3<&0', "sh")


def test_a_pack_appears_with_the_standard_variables_and_goes_stale(rig, nut):
    rig.configure(supervision=SENSED_MAINS)
    ups = rig.start().pack()
    upsd = nut.start().connect()
    ups.set("demand", 4)
    upsd.wait_for("ups.status", "OL CHRG")
    for name, value, tolerance in (("battery.charge", 60, 5), ("battery.current", 4, 0.2),
                                   ("battery.voltage", ups["Voltage"], 0.5),
                                   ("battery.temperature", 25, 1), ("battery.capacity", 20, 0),
                                   ("battery.voltage.cell.min", ups["Voltage"] / 14, 0.05)):
        assert float(upsd.variables[name]) == pytest.approx(value, abs=tolerance), name
    assert stat.S_IMODE((nut.path / "bmsd-ups").stat().st_mode) == 0o660

    for lose, regain in ((lambda: rig.daemon.process.send_signal(signal.SIGSTOP),
                          lambda: rig.daemon.process.send_signal(signal.SIGCONT)),
                         (lambda: ups.set("bus", "dead"), lambda: ups.set("bus", "ok")),
                         (rig.daemon.kill, rig.start_daemon)):
        lose()
        try:
            upsd.wait(lambda: upsd.stale and "battery.voltage" not in upsd.variables)
        finally:
            regain()
        upsd.wait_for("ups.status", "OL CHRG")

    ups.set("cell.3", 4.25)
    upsd.wait(lambda: "cell_overvoltage fault" in upsd.variables.get("ups.alarm", ""))


def test_on_battery_a_restart_of_bmsd_or_of_the_bridge_is_never_stale(rig, nut):
    rig.configure(supervision=SENSED_MAINS)
    ups = rig.start().pack()
    ups.set("mains", "off")
    ups.set("demand", -5)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(nut.path / "notify"))
        systemd.settimeout(PATIENCE_S)
        nut.configure(restart_grace_s=60).start(env={"NOTIFY_SOCKET": str(nut.path / "notify")})
        upsd = nut.connect()
        assert systemd.recv(100) == b"READY=1"
        message, (stored,), _, _ = socket.recv_fds(systemd, 100, 1)
        assert message == b"FDSTORE=1\nFDNAME=ups"
    upsd.wait_for("ups.status", "OB DISCHRG")
    upsd.lines.clear()

    rig.daemon.stop()
    upsd.wait_for("ups.status", "ALARM OB")
    assert "battery.charge" not in upsd.variables

    nut.bridge.stop()
    with open(stored) as connection:
        nut.start(*AS_SYSTEMD, env={"LISTEN_FDS": "1", "LISTEN_FDNAMES": "ups"}, stdin=connection)
    upsd.wait(lambda: ["DUMPDONE"] in upsd.lines)
    rig.start_daemon()
    upsd.wait_for("ups.status", "OB DISCHRG")
    assert ["DATASTALE"] not in upsd.lines and "load.off" in upsd.commands


def test_bad_requests_are_refused_and_harm_nothing(rig, nut):
    ups = rig.start().pack()
    upsd = nut.start().connect()
    upsd.wait_for("ups.status", "OL")
    for line in ("", "GETPID", "INSTCMD", 'SET "open', "\\", "INSTCMD load.off " + "0" * 5000):
        upsd.send(line)
    assert upsd.command("beeper.on") == 1
    assert upsd.command("load.off soon") == 2
    assert upsd.command("load.on 5") == 2
    assert upsd.request('SET battery.voltage "1"') == 1
    assert upsd.request('SET battery.charge.low "120"') == 2
    assert upsd.variables["battery.charge.low"] == "20" and ups["DischargeEnabled"]

    second = rig.run(*nut.command, env={**rig.bus_env, **nut.env}, check=False)
    assert second.returncode == 1 and "already serves" in second.stderr

    with socket.socket(socket.AF_UNIX) as deaf, pytest.raises(ConnectionError):
        deaf.connect(str(nut.path / "bmsd-ups"))
        deaf.settimeout(PATIENCE_S)
        deaf.sendall(b"DUMPALL\n" * 1_000_000)
    assert upsd.request('SET battery.charge.low "35"') == 0
    assert upsd.variables["battery.charge.low"] == "35"


def test_every_pack_and_the_bank_have_a_socket_while_they_exist(rig, nut):
    rig.configure("a", bank=MEMBER)
    rig.configure("b", bank=MEMBER, afe={"device": "/dev/i2c-2"})
    rig.start_board()
    nut.start()
    rig.start_daemon()
    bank = nut.connect("bank")
    bank.wait_for("battery.capacity", "40.0")
    assert bank.variables["battery.packs"] == "2"
    nut.connect("b").wait_for("battery.capacity", "20.0")

    rig.daemon.stop()
    rig.start_daemon(["a"])
    wait_for(lambda: not (nut.path / "bmsd-b").exists(), "the socket to go")


def test_the_example_shows_the_defaults(rig, nut):
    example = rig.run(*nut.command, "--check", "--config", SOURCE / "src/bridges/nut/nut.conf")
    assert example.stdout == rig.run(*nut.command, "--check").stdout


def test_a_missing_state_path_is_named(rig, nut):
    done = rig.run(*nut.command, env={"NUT_STATEPATH": "/nonexistent"}, check=False)
    assert done.returncode == 1 and "cannot use /nonexistent" in done.stderr


def test_the_unit_is_confined():
    assert exposure("bmsd-nut") <= 1.5
