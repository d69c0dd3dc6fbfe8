"""i2c-dev and spidev, with the MP2791 behind them."""

import ctypes
import errno
import fcntl
import signal
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from simulator import PRELOAD, Device, checked, crc8, request, wait_for

I2C_TIMEOUT, I2C_SLAVE = 0x0702, 0x0703
SPI_IOC_WR_MODE, SPI_IOC_RD_MODE = request("w", ord("k"), 1, 1), request("r", ord("k"), 1, 1)
SPI_IOC_WR_MAX_SPEED_HZ = request("w", ord("k"), 4, 4)
INT0_EN, COMM_CFG = 0x19, 0xA3


def i2c_device(path, address):
    device = Device(path)
    device.ioctl(I2C_SLAVE, address)
    return device


def spi_message(device, *transfers):
    """Each transfer is bytes to send or a count to receive, and then whether to lift the select."""
    buffers, packed = [], b""
    for data, cs_change in transfers:
        buffers.append(ctypes.create_string_buffer(data, len(data)) if isinstance(data, bytes)
                       else ctypes.create_string_buffer(data))
        address = ctypes.addressof(buffers[-1])
        tx, rx = (address, 0) if isinstance(data, bytes) else (0, address)
        packed += struct.pack("QQIIHBB4x", tx, rx, len(buffers[-1]), 0, 0, 0, cs_change)
    number = request("w", ord("k"), 0, len(packed))
    assert device.ioctl(number, ctypes.create_string_buffer(packed)) == sum(map(len, buffers))
    return buffers[-1].raw


def test_i2ctransfer_exchanges_the_datasheets_crc_vectors(start, pack_file):
    sim = start(pack_file())
    sim.set("afe.register.0x00 0x006B")
    assert sim.run("i2ctransfer -y -a 1 w1@0x01 0x00 r3") == "0x6b 0x00 0x0a"

    sim.set("afe.register.0x00 0x000D")
    sim.run("i2ctransfer -y -a 1 w4@0x01 0x00 0x6b 0x00 0x4f")
    assert sim.run("i2cget -y -a 1 0x01 0x00 w") == "0x000d"
    sim.run("i2ctransfer -y -a 1 w4@0x01 0x00 0x6b 0x00 0x4e")
    assert int(sim.run("i2cget -y -a 1 0x01 0x00 w"), 16) & 0xF == 0xB


def test_smbus_calls_become_the_right_frames(start, pack_file):
    sim = start(pack_file())
    # The chip's write CRC is SMBus's PEC, and its read CRC is not.
    sim.run(f"i2cset -y -a 1 0x01 {INT0_EN} 0x8003 wp")
    assert sim.run(f"i2cget -y -a 1 0x01 {INT0_EN} w") == "0x8003"
    assert sim.attempt(f"i2cget -y -a 1 0x01 {INT0_EN} wp").returncode != 0
    sim.run(f"i2cset -y -a 1 0x01 {INT0_EN} 0x02 0x80 {crc8(2, INT0_EN, 2, 0x80)} i")
    assert sim.run(f"i2cget -y -a 1 0x01 {INT0_EN} b") == "0x02"
    assert sim.run(f"i2cget -y -a 1 0x01 {INT0_EN} c") == "0x02"
    assert sim.run(f"i2cget -y -a 1 0x01 {INT0_EN} i 2") == "0x02 0x80"


def test_plain_reads_and_writes_reach_the_chip(start, pack_file):
    start(pack_file(crc="no"))
    with i2c_device("/dev/i2c-1", 1) as bus:
        assert bus.write([INT0_EN, 0x03, 0x80]) == 3
        assert bus.read(2) == b"\x03\x80"
        bus.ioctl(I2C_SLAVE, 2)
        with pytest.raises(OSError) as refusal:
            bus.read(2)
    assert refusal.value.errno == errno.ENXIO


def test_sixty_four_packs_share_a_bus(start, pack_file):
    sim = start(*(pack_file(f"p{n}", address=8 + n, alert_gpio=f"ALERT{n}") for n in range(64)))
    sim.set("--pack p5 bus dead")
    assert "i2c-1" in sim.run("i2cdetect -l")
    rows = sim.run("i2cdetect -y 1").splitlines()[1:]
    found = [int(word, 16) for row in rows for word in row.split()[1:] if word != "--"]
    assert found == [8 + n for n in range(64) if n != 5]
    assert sim.get("--pack p63 bus_transfers") == "1"


def test_a_chip_answers_at_the_address_that_it_is_given(start, pack_file):
    sim = start(pack_file("a"), pack_file("b", address=2))
    sim.write_register(COMM_CFG, 0x3004, address=2)
    assert sim.run(f"i2cget -y 1 0x30 {COMM_CFG} w") == "0x3004"


def test_a_device_that_the_board_lacks_does_not_exist(start, pack_file):
    assert "No such file" in start(pack_file()).attempt("i2cget -y 0 0x10").stderr


def test_a_hung_bus_blocks_its_caller_and_no_one_else(start, pack_file):
    sim = start(pack_file("a"), pack_file("b", device="/dev/i2c-2"))
    sim.set("--pack a bus hung")
    with i2c_device("/dev/i2c-1", 1) as hung, i2c_device("/dev/i2c-2", 1) as sound:
        began = time.monotonic()
        with pytest.raises(TimeoutError):
            hung.read(2)
        assert time.monotonic() - began >= 1

        hung.ioctl(I2C_TIMEOUT, 360000)
        with ThreadPoolExecutor() as pool:
            blocked = pool.submit(hung.read, 2)
            try:
                wait_for(lambda: sim.get("--pack a bus_transfers") == "2")
                assert len(sound.read(2)) == 2
                assert not blocked.done()
            finally:
                sim.stop()
        assert blocked.exception().errno == errno.ENODEV


def test_a_stopped_or_killed_caller_harms_no_one(start, pack_file):
    sim = start(pack_file())
    sim.set("bus hung")
    scanner = sim.spawn("i2cdetect -y -a 1 1 9")
    wait_for(lambda: sim.get("bus_transfers") == "1")
    scanner.send_signal(signal.SIGSTOP)
    sim.set("bus ok")
    assert sim.run("i2cget -y -a 1 0x01 0x00 w") == "0x000d"
    scanner.kill()
    assert sim.run("i2cget -y -a 1 0x01 0x00 w") == "0x000d"


def test_a_lock_on_a_bus_excludes_others_until_it_is_closed(start, pack_file):
    def lock(device, byte):
        region = struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, byte, 1, 0)
        checked(PRELOAD.fcntl(device.fd, fcntl.F_OFD_SETLK, region))

    sim = start(pack_file())
    with Device("/dev/i2c-1") as second:
        with Device("/dev/i2c-1") as first:
            lock(first, 1)
            lock(second, 2)
            with pytest.raises(BlockingIOError):
                lock(second, 1)
        with Device("/dev/i2c-1") as third:
            lock(third, 1)
    assert sim.get("bus_transfers") == "0"


def test_spi_keeps_the_chip_selected_across_transfers(start, pack_file):
    sim = start(pack_file(device="/dev/spidev0.1"))
    sim.set("afe.register.0x00 0x006B")
    with Device("/dev/spidev0.1") as bus:
        mode = ctypes.c_uint8()
        bus.ioctl(SPI_IOC_WR_MODE, ctypes.c_uint8(3))
        bus.ioctl(SPI_IOC_RD_MODE, mode)
        assert mode.value == 3
        assert spi_message(bus, (b"\x03\x00", False), (3, False)) == b"\x6b\x00\x58"
        assert spi_message(bus, (b"\x03\x00", True), (3, False)) == b"\xff\xff\xff"

        bus.write([2, INT0_EN, 1, 0x80, crc8(2, INT0_EN, 1, 0x80)])
        assert spi_message(bus, (bytes([3, INT0_EN]), False), (2, False)) == b"\x01\x80"
        with pytest.raises(OSError) as refusal:
            spi_message(bus, (4097, False))
    assert refusal.value.errno == errno.EMSGSIZE


def test_violations_are_printed_but_cannot_flood(start, pack_file):
    sim = start(pack_file(device="/dev/spidev0.0"))
    with Device("/dev/spidev0.0") as bus:
        bus.ioctl(SPI_IOC_WR_MODE, ctypes.c_uint8(3))
        bus.ioctl(SPI_IOC_WR_MAX_SPEED_HZ, ctypes.c_uint32(8000000))
        for _ in range(100):
            assert bus.read(2) == b"\xff\xff"
    assert sim.get("violations") == "100"
    lines = sim.stop().splitlines()
    assert lines[0].startswith("bmssim: ups: datasheet violation: SPI mode 3 at 8000000 Hz")
    assert lines[5:] == ["bmssim: ups: 95 more violations were not shown"]
