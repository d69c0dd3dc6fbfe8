"""What is measured on running programs: the real bmsd under bmssim, and NUT beside it."""

import contextlib
import getpass
import random
import re
import select
import struct
import subprocess
import tempfile
import time
from pathlib import Path

from harness import BUILD, PATIENCE_S, SOURCE, BusError, Rig, end, wait_for
from stock_nut import free_port, program, without_privilege, write_files

CLIENTS = BUILD / "tests/bench/bench-clients"
METER = BUILD / "tests/bench/bench-meter.so"
PERIOD_S = 0.5
UNIT_ENVIRONMENT = dict(re.findall(r"^Environment=(\w+)=(.*)", (SOURCE / "systemd/bmsd.service.in")
                                   .read_text(), re.MULTILINE))


@contextlib.contextmanager
def scratch_rig():
    with tempfile.TemporaryDirectory(prefix="bench-") as directory:
        rig = Rig(Path(directory))
        rig.state_dir.mkdir()
        try:
            yield rig
        finally:
            with contextlib.redirect_stdout(None):  # the daemon's log
                rig.close()


def add_pack(rig, number=0, **sections):
    afe = {"chip": "mp2797", "device": f"/dev/i2c-{number}",
           "alert_gpio": f"/dev/gpiochip0:{number}"}
    rig.configure(f"pack{number}", pack={"cells": 16}, afe=afe,
                  supervision={"period_ms": round(1000 * PERIOD_S)}, **sections)
    return rig.pack(f"pack{number}")


def status(path, name):
    return int(re.search(rf"^{name}:\s*(\d+)", path.read_text(), re.MULTILINE)[1])


def private_kb(process):
    return status(Path(f"/proc/{process.pid}/smaps_rollup"), "Anonymous")


def usage(process):
    """CPU seconds, and times gone to sleep, of all threads."""
    tasks = list(Path(f"/proc/{process.pid}/task").iterdir())
    return (sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9,
            sum(status(task / "status", "voluntary_ctxt_switches") for task in tasks))


def footprint(packs, seconds, metered=False):
    """With `metered`, it also says what is spent inside the simulator's preload."""
    with scratch_rig() as rig:
        for number in range(packs):
            add_pack(rig, number)
        meter = rig.directory / "meter"
        meter.write_bytes(bytes(24))
        rig.start_board()
        env = {"LD_PRELOAD": f"{METER}:{rig.env['LD_PRELOAD']}", "BENCH_METER": str(meter)}
        daemon = rig.start_daemon(env={**UNIT_ENVIRONMENT, **(env if metered else {})}).process
        for name in rig.configs:
            rig.pack(name).wait_closed()
            rig.pack(name).set("demand", -5)

        def totals():
            return (*usage(daemon), *struct.unpack("3q", meter.read_bytes()))

        before = totals()
        time.sleep(seconds)
        cpu_s, sleeps, calls, preload_ns, preload_sleeps = (
            last - first for first, last in zip(before, totals()))
        cycles = seconds / PERIOD_S
        return {"cpu_percent": 100 * cpu_s / seconds, "kb": private_kb(daemon),
                "preload_share": preload_ns / 1e9 / cpu_s, "ioctls": calls / cycles,
                "wake_ups": (sleeps - preload_sleeps) / cycles}


def start_clients(rig, *arguments):
    process = rig.spawn(CLIENTS, *arguments, env=rig.bus_env, stdout=subprocess.PIPE, bufsize=0)
    assert process.stdout.readline() == b"ready\n"
    return process


def trip_once(pack, listener):
    """Shorts the pack, and returns the time from the chip's edge to the listener's Event."""
    def cleared():
        with contextlib.suppress(BusError):
            pack.call("ClearFaults")
        return pack["Faults"] == [] and pack.get("discharge_switch") == "on"

    wait_for(cleared, "the last trip to end")
    time.sleep(random.uniform(0, PERIOD_S))
    while select.select([listener.stdout], [], [], 0)[0]:
        listener.stdout.readline()
    shorted = time.monotonic()
    pack.set("demand", -400)
    assert select.select([listener.stdout], [], [], PATIENCE_S)[0], "no Event came"
    arrived, edge = float(listener.stdout.readline()), float(pack.get("last_edge"))
    pack.set("demand", 0)
    # If a later edge has come since, the time of the short itself gives an upper bound.
    return arrived - (edge if edge < arrived else shorted)


def alerts(seconds, polled):
    """Returns the delays, and the private memory a tenth of the way in and at the end."""
    with scratch_rig() as rig:
        pack = add_pack(rig, discharge_short_circuit={"retries": "unlimited"})
        daemon = rig.start_board().start_daemon(env=UNIT_ENVIRONMENT).process
        pack.wait_closed()
        listener = start_clients(rig, "listen")
        pollers = polled and start_clients(rig, "poll", pack.path)
        delays, memory, start = [], [], time.monotonic()
        for share in (0.1, 1):
            while time.monotonic() - start < share * seconds:
                delays.append(trip_once(pack, listener))
            memory.append(private_kb(daemon))
        if pollers:
            assert pollers.poll() is None
            end(pollers)
        return delays, memory


def nut(changes):
    """Returns the private memory of NUT's three programs, and the delays of a changed value."""
    with scratch_rig() as rig:
        path, port = rig.directory, free_port()
        address, device = f"ups@127.0.0.1:{port}", path / "ups.dev"
        write_files(path, port)
        (path / "ups.conf").write_text(f"[ups]\ndriver = dummy-ups\nport = {device}\n")
        rig.env = {name: str(path) for name in ("NUT_STATEPATH", "NUT_ALTPIDPATH", "NUT_CONFPATH")}

        def start(name, *arguments, **popen):
            return rig.spawn(program(name), "-F", *arguments, stdout=subprocess.DEVNULL,
                             stderr=subprocess.DEVNULL, **popen)

        def change(volts):
            device.write_text(f"ups.status: OL\nbattery.charge: 100\nbattery.voltage: {volts}\n")
            return time.monotonic()

        def delay(volts, changed_at):
            while rig.run(program("upsc"), address, "battery.voltage",
                          check=False).stdout.strip() != str(volts):
                assert time.monotonic() - changed_at < PATIENCE_S, "upsc never showed the change"
            return time.monotonic() - changed_at

        changed_at = change(0)
        processes = [start("dummy-ups", "-a", "ups", "-u", getpass.getuser())]
        wait_for((path / "dummy-ups-ups").exists, "dummy-ups")
        processes.append(start("upsd", "-u", getpass.getuser()))
        delay(0, changed_at)
        processes.append(start("upsmon", "-p", **without_privilege(path)))

        delays = []
        for volts in range(1, changes + 1):
            time.sleep(random.uniform(1, 3))  # the driver goes by whole seconds of the file's age
            delays.append(delay(volts, change(volts)))
        return sum(map(private_kb, processes)), delays
