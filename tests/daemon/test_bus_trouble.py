"""Nothing that the bus daemon, a client or the log's reader does can hold up supervision."""

import fcntl
import itertools
import os
import re
import signal
import threading
from pathlib import Path

from harness import NAME, ROOT, wait_for
from own_bus import OPEN_POLICY, OwnBus, connect, method_call, method_calls, read_until


def assert_trips(ups):
    ups.wait_key("charge_switch", "on")
    ups.set("cell.1", 4.25)
    ups.wait_key("charge_switch", "off")


def resident_kb(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1])


def test_the_name_comes_when_the_bus_does_and_comes_back(rig):
    bus = OwnBus(rig.start_board())
    ups = rig.pack()
    rig.start_daemon()
    assert_trips(ups)
    bus.start()
    ups.wait("Faults", ["cell_overvoltage"])

    bus.stop()
    ups.set("cell.1", "auto")
    ups.wait_key("charge_switch", "on")
    bus.start()
    ups.wait("Faults", [])
    assert rig.daemon.log().count("cannot reach the system bus") == 1


def test_a_stopped_bus_holds_up_neither_start_nor_trip_nor_exit(rig):
    bus = OwnBus(rig.start_board()).start()
    ups = rig.pack()
    bus.process.send_signal(signal.SIGSTOP)
    rig.start_daemon()
    ups.wait_key("charge_switch", "on")
    bus.process.send_signal(signal.SIGCONT)
    ups.wait("Valid", True)

    bus.process.send_signal(signal.SIGSTOP)
    assert_trips(ups)
    rig.daemon.stop()


def test_a_client_that_floods_and_never_reads(rig):
    # With so little room, the bus daemon soon stops taking bmsd's replies.
    policy = OPEN_POLICY + '<limit name="max_incoming_bytes">100000</limit>' + \
        '<limit name="max_replies_per_connection">1000000</limit>'
    OwnBus(rig.start_board(), policy=policy).start()
    reuse_freed_memory = rig.env.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=0"
    rig.start_daemon(env={"ASAN_OPTIONS": reuse_freed_memory})
    ups = rig.pack()
    ups.wait_closed()
    before_kb = resident_kb(rig.daemon)
    call = ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects"
    done = threading.Event()
    rounds = 0

    def flood(client):
        nonlocal rounds
        while not done.wait(0.005):
            client.sendall(method_calls(100, *call))
            rounds += 1

    with connect(rig.env["DBUS_SYSTEM_BUS_ADDRESS"]) as client:
        thread = threading.Thread(target=flood, args=[client])
        thread.start()
        try:
            assert_trips(ups)
            # The replies to these would fill over 15 MB.
            wait_for(lambda: rounds >= 50, "5000 calls")
            rig.run("busctl", "--expect-reply=no", "call", NAME, ups.path, f"{NAME}.Pack",
                    "SetDischarge", "b", "false")
            ups.wait_key("discharge_switch", "off")
        finally:
            done.set()
            thread.join()
        assert resident_kb(rig.daemon) < before_kb + 8000

    # The bus stays stalled until it has passed on the client's last call, and sees it gone.
    wait_for(lambda: "cell_overvoltage" in rig.run(
        "busctl", "--timeout=1", "call", NAME, ups.path, "org.freedesktop.DBus.Properties", "Get",
        "ss", f"{NAME}.Pack", "Faults", check=False).stdout, "queries to be answered again")


def test_a_burst_of_queries_is_answered_in_full(rig):
    policy = OPEN_POLICY + '<limit name="max_replies_per_connection">1000000</limit>'
    OwnBus(rig.start_board(), policy=policy).start()
    rig.start_daemon()
    ups = rig.pack()
    ups.wait_closed()
    with connect(rig.env["DBUS_SYSTEM_BUS_ADDRESS"]) as client, client.makefile("rb") as replies:
        client.sendall(
            method_calls(500, ups.path, "org.freedesktop.DBus.Introspectable", "Introspect"))
        answers = (line for line in replies if line.endswith(b"</node>\n"))
        assert len(list(itertools.islice(answers, 500))) == 500


def test_a_long_name_does_not_come_back_in_the_reply(rig):
    ups = rig.start().pack()
    long = "x" * 1_000_000
    with connect(rig.env["DBUS_SYSTEM_BUS_ADDRESS"]) as client:
        for member, strings in (("Get", [long, "State"]), ("Get", [f"{NAME}.Pack", long]),
                                ("GetAll", [long])):
            client.sendall(method_call(ups.path, "org.freedesktop.DBus.Properties", member,
                                       strings=strings))
            assert len(read_until(client, b"longer than 255 bytes")) < 1000
    assert ups["Valid"]


def test_a_log_that_nobody_reads_drops_messages_and_says_so(rig):
    reader, writer = os.pipe()
    fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
    os.write(writer, b"\n" * fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ))
    rig.start_board().start_daemon(stderr=writer)
    os.close(writer)
    ups = rig.pack()
    ups.wait_closed()

    with connect(rig.env["DBUS_SYSTEM_BUS_ADDRESS"]) as client:
        client.sendall(method_calls(120, ups.path, "io.bmsd1.Afe", "StopAccumulator"))
        assert_trips(ups)
    rig.call(ROOT, "org.freedesktop.DBus.Peer", "Ping")

    rig.daemon.process.terminate()
    with open(reader) as log:
        text = log.read()
    assert "cell_overvoltage raised" in text
    assert text.count("StopAccumulator") < 120 and "log messages were dropped" in text
