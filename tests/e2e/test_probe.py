"""bmsctl probe, through the device nodes. tests/scenarios/test_probe.c compares the registers."""

import json

from harness import BMSCTL, BMSD, pack_text

SPI = "/dev/spidev0.0"


def test_the_lines_make_a_pack_file(rig, bmsctl):
    rig.configure(afe={"crc": "no"},
                  gauge={"chip": "mpf42792", "device": "/dev/i2c-1", "crc": "no"})
    rig.start_board()
    lines = bmsctl("probe", "/dev/i2c-1")
    assert "0x01: mp2791 (or an mp2797" in lines and "CRC is off; bmsd turns it on" in lines
    assert "[gauge]\nchip = mpf42792\ndevice = /dev/i2c-1\naddress = 0x08\ncrc = no\n" in lines
    assert max(map(len, lines.splitlines())) <= 80
    assert rig.pack().get("gauge.setting_writes") == "0"

    made = rig.directory / "made.conf"
    made.write_text(pack_text().split("[afe]")[0] + lines.replace("[afe]", "[afe]\nshunt_mohm=0.5"))
    rig.run(BMSD, "--check", "--config", made)


def test_an_unusual_address_is_found_when_named(rig, bmsctl):
    rig.configure(afe={"address": "0x22"})
    rig.start_board()
    assert "try an --address" in bmsctl("probe", "/dev/i2c-1", status=1)
    [found] = json.loads(bmsctl("probe", "/dev/i2c-1", "--address", "0x22", "--json"))
    assert (found["Chip"], found["Address"], found["Crc"]) == ("mp2791", 0x22, True)


def test_spi_stays_silent_until_the_risk_is_accepted(rig, bmsctl):
    rig.configure(afe={"chip": "tpb76016", "device": SPI})
    ups = rig.start_board().pack()
    ups.set("afe.read_command", "0xc0")
    assert "closes its switches" in bmsctl("probe", SPI, status=1)
    assert (ups.get("bus_transfers"), ups.get("afe.mode")) == ("0", "shutdown")

    assert "read_command 0xc0" in bmsctl("probe", SPI, "--wake")
    assert (ups.get("afe.writes"), ups.get("violations")) == ("0", "0")


def test_a_bus_that_bmsd_drives_hears_nothing(rig, bmsctl):
    rig.configure("a")
    rig.configure("b", afe={"device": SPI})
    rig.configure("by_a", afe={"address": 2})
    rig.configure("by_b", afe={"device": "/dev/spidev0.1"})
    rig.start_board().start_daemon(["a", "b"])
    rig.pack("a").wait_closed()
    rig.pack("b").wait_closed()

    for line in ("/dev/i2c-1 --address 2", f"{SPI} --wake", "/dev/spidev0.1 --wake"):
        assert "must not be disturbed" in bmsctl("probe", *line.split(), status=1)
    assert [rig.pack(name).get("bus_transfers") for name in ("by_a", "by_b")] == ["0", "0"]


def test_mistakes_and_a_hung_bus_are_named(rig, bmsctl):
    rig.start_board().pack().set("bus", "hung")
    assert "name one bus" in bmsctl("probe", status=2)
    assert "name one bus" in bmsctl("probe", "/dev/null", status=2)
    assert "--address 0x80" in bmsctl("probe", "/dev/i2c-1", "-a", "0x80", status=2)
    assert "No such file" in bmsctl("probe", "/dev/i2c-7", status=1)
    assert "the bus hangs" in rig.run(BMSCTL, "probe", "/dev/i2c-1", check=False).stdout
    assert rig.pack().get("bus_transfers") == "1"
