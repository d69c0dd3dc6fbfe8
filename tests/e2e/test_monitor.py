"""bmsctl monitor, and through it the client library's hold on a daemon that comes and goes."""

import json
import signal

import pytest

from harness import BMSCTL, wait_for

BUS_CONFIG = """
<busconfig>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
    <deny send_type="method_call" send_interface="io.bmsd1.Pack"/>
    <deny send_type="method_call" send_interface="io.bmsd1.Service"/>
  </policy>
</busconfig>
"""


class Watcher:
    """Writes to a file, which stdio would buffer unless told otherwise."""

    def __init__(self, rig, *options):
        self.path = rig.directory / "monitor.out"
        self.read = 0
        with self.path.open("w") as output:
            self.process = rig.spawn(BMSCTL, "monitor", *options, stdout=output)

    def lines(self):
        return self.path.read_text().split("\n")[:-1]

    def expect(self, *parts):
        """Returns the next line that has all the parts."""
        def found():
            assert self.process.poll() is None
            for line in self.lines()[self.read:]:
                self.read += 1
                if all(part in line for part in parts):
                    return line

        return wait_for(found, lambda: f"{parts} after {self.lines()[-5:]}")


def start_bus_that_refuses_commands(rig):
    socket, config = rig.directory / "bus", rig.directory / "bus.xml"
    socket.unlink(missing_ok=True)
    config.write_text(BUS_CONFIG.format(address=f"unix:path={socket}"))
    bus = rig.spawn("dbus-daemon", "--nofork", f"--config-file={config}", env=rig.bus_env)
    wait_for(socket.exists, "the bus")
    rig.use_bus(f"unix:path={socket}")
    return bus


def test_events_and_states_show_as_they_come(rig):
    ups = rig.start().pack()
    monitor = Watcher(rig)
    assert len(monitor.expect("ups idle", "chg closed", "dsg closed")) <= 80

    ups.set("cell.3", 4.25)
    monitor.expect("ups cell_overvoltage raised", "cell 3")
    monitor.expect("ups fault", "chg open", "dsg closed")
    Watcher(rig).expect("ups cell_overvoltage is active")


def test_json_has_one_object_on_each_line(rig):
    rig.configure("ups")
    rig.configure("other", afe={"device": "/dev/i2c-2"})
    rig.start()
    monitor = Watcher(rig, "--json", "--pack", "ups")
    assert json.loads(monitor.expect('"Type":"state"'))["State"] == "idle"

    for name in "other", "ups":
        rig.pack(name).set("cell.3", 4.25)
    event = json.loads(monitor.expect('"Name":"cell_overvoltage"', '"Severity":"fault"'))
    assert (event["Type"], event["Change"], event["Index"]) == ("event", "raised", 3)
    assert event["Value"] == pytest.approx(4.25, abs=0.002)
    monitor.expect('"Faults":["cell_overvoltage"]')
    assert {json.loads(line)["Pack"] for line in monitor.lines()} == {"ups"}


def test_it_waits_for_the_daemon_and_outlasts_it(rig):
    monitor = Watcher(rig.start_board())
    monitor.expect("bmsd is not running")
    for _ in range(2):
        rig.start_daemon()
        monitor.expect("bmsd is running")
        monitor.expect("ups idle")
        rig.daemon.kill()
        monitor.expect("bmsd is not running")


def test_a_hung_daemon_is_noticed(rig):
    monitor = Watcher(rig.start())
    monitor.expect("ups idle")
    rig.daemon.process.send_signal(signal.SIGSTOP)
    try:
        monitor.expect("bmsd does not answer")
    finally:
        rig.daemon.process.send_signal(signal.SIGCONT)
    monitor.expect("bmsd is running")
    monitor.expect("ups idle")


def test_it_outlasts_the_bus(rig):
    bus = start_bus_that_refuses_commands(rig.start_board())
    rig.start_daemon()
    monitor = Watcher(rig)
    monitor.expect("ups idle")

    rig.daemon.kill()
    bus.kill()
    bus.wait()
    start_bus_that_refuses_commands(rig)
    rig.start_daemon()
    monitor.expect("bmsd is running")
    rig.pack().set("demand", -5)
    monitor.expect("ups discharging")


def test_a_refusal_by_the_bus_gets_its_remedy(rig, bmsctl):
    start_bus_that_refuses_commands(rig.start_board())
    rig.start_daemon()
    rig.pack().wait_closed()
    assert "usermod -aG bmsd" in bmsctl("charge", "off", status=1)
    assert "only root" in bmsctl("ship", "--confirm", "ups", status=1)
