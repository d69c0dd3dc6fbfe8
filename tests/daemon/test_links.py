"""Buses and GPIO lines: present, absent, taken and hung."""

import pytest

from harness import BUILD, wait_for


@pytest.mark.parametrize("afe", [{"alert_gpio": "/dev/gpiochip0:17"},
                                 {"alert_gpio": "BMS_ALERT", "device": "/dev/spidev0.0"}])
def test_alert_is_served_and_its_line_named_either_way(rig, afe):
    rig.configure(afe=afe)
    ups = rig.start().pack()
    before = ups["Interrupts"]
    ups.set("demand", -400)
    ups.wait("Faults", lambda faults: any(f.startswith("discharge_") for f in faults))
    assert ups["Interrupts"] > before
    assert "alert_line" not in ups["Warnings"]


def test_an_absent_device_or_line_stops_no_other_pack(rig):
    rig.configure("polled")
    rig.start_board()
    rig.configure("polled", afe={"alert_gpio": "NO_SUCH_LINE"})
    rig.configure("absent", afe={"device": "/dev/i2c-99"})
    daemon = rig.start_daemon()

    rig.pack("absent").wait("State", "offline")
    daemon.wait_log("absent: communication raised: the device or GPIO line cannot be opened")
    rig.pack("polled").wait_closed()
    rig.pack("polled").wait("Warnings", ["alert_line"])
    assert daemon.log().count("absent: cannot open /dev/i2c-99: No such file") == 1
    assert daemon.log().count("polled: alert_gpio = NO_SUCH_LINE: no line has this name") == 1


def test_a_second_daemon_leaves_the_chip_alone_until_the_first_has_gone(rig):
    rig.configure(afe={"alert_gpio": "/dev/gpiochip0:17"})
    ups = rig.start().pack()
    first, second = rig.daemon, rig.start_daemon()
    second.wait_log("another bmsd drives the chip")
    second.wait_log("communication raised: another bmsd")
    assert not (rig.state_dir / "ups.state").exists()

    first.stop()
    second.wait_log("is open now")
    ups.wait_closed()
    ups.wait("Warnings", [])
    assert ups.get("violations") == "0"


def test_a_hung_bus_lets_no_other_watchdog_bite(rig):
    for number, name in enumerate(["healthy", "hung-a", "hung.b"]):
        rig.configure(name, afe={"device": f"/dev/i2c-{number}"},
                      supervision={"on_host_loss": "open" if name == "healthy" else "hold"})
    healthy, *hung = map(rig.start().pack, rig.configs)
    healthy.set("demand", -5)
    for pack in hung:
        pack.set("bus", "hung")
        pack.wait("State", "offline")

    healthy.set("cell.1", 4.25)
    healthy.wait("Faults", ["cell_overvoltage"])
    for pack in hung:
        pack.set("bus", "ok")
    wait_for(lambda: all(pack["Valid"] for pack in hung), "the buses to come back")
    assert healthy.get("discharge_openings") == "0"
    assert healthy["Reprogrammings"] == 0


def test_packs_that_are_always_due_starve_neither_commands_nor_saves(rig):
    for number in range(8):
        rig.configure(f"pack{number}", afe={"device": f"/dev/i2c-{number}"})
    rig.start_board().start_daemon(
        env={"LD_PRELOAD": f"{BUILD}/tests/daemon/slow-bus.so:{rig.env['LD_PRELOAD']}"})
    pack, state = rig.pack("pack3"), rig.state_dir / "pack3.state"
    pack.wait("DischargeSwitch", True)

    for method, disabled in ("SetCharge", "charge"), ("SetDischarge", "both"):
        pack.call(method, "b", "false")
        wait_for(lambda d=disabled: state.exists() and f"disabled = {d}" in state.read_text(),
                 "the save")


def test_an_output_line_shuts_the_chip_down_and_wakes_it(rig):
    rig.configure(afe={"shutdown_gpio": "/dev/gpiochip0:18"})
    ups = rig.start().pack()
    ups.call("Service.Ship")
    ups.wait("Valid", False)
    assert (ups["Mode"], ups.get("discharge_switch")) == ("ship", "off")
    ups.call("SetMode", "s", "active")
    ups.wait_closed()
    assert ups.get("violations") == "0"
