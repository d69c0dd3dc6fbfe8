"""The command line, and the life of the processes under bmssim run."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from simulator import BMSSIM, FOLDER, PATIENCE_S, bmssim, wait_for

NOBODY = 65534


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def bus_pid(sim):
    bus = "org.freedesktop.DBus"
    return sim.run(f"busctl call {bus} / {bus} GetConnectionUnixProcessID s {bus}").split()[1]


def test_help_and_version():
    assert "bmssim set [--pack NAME] KEY VALUE" in bmssim("--help").stdout
    assert bmssim("run", "--help").stdout == bmssim("--help").stdout
    assert bmssim("--version").stdout.startswith("bmssim 0.")


@pytest.mark.parametrize("words, complaint", [
    ("", "give one of run, set and get"),
    ("run -- true", "run needs --config"),
    ("run --config", "--config needs a value"),
    ("run --config a.conf", "run needs a COMMAND"),
    ("run --loud", "unknown option --loud"),
    ("run --config a.conf --trace-start 1 -- true", "--trace-start needs --trace"),
    ("run" + " --config a.conf" * 65, "at most 64 packs"),
    ("set demand", "set takes [--pack NAME] KEY VALUE"),
    ("get " + "k" * 200, "a KEY may have 127 bytes"),
], ids=lambda value: value[:30])
def test_wrong_usage_is_explained(words, complaint):
    done = bmssim(*words.split())
    assert done.returncode == 2 and complaint in done.stderr


@pytest.mark.parametrize("first, second, complaint", [
    ({}, {}, "b.conf:7: [afe] device = /dev/i2c-1 already has the afe of a at 0x01"),
    ({"device": "/dev/spidev0.0"}, {"device": "/dev/spidev0.0", "address": 2}, "own chip select"),
    ({"alert_gpio": "A"}, {"address": 2, "alert_gpio": "A"}, "is already wired to a"),
    ({"alert_gpio": "/dev/gpiochip1:3", "shutdown_gpio": "/dev/gpiochip1:3"}, {"address": 2},
     "a.conf:10: [afe] shutdown_gpio = /dev/gpiochip1:3 is already wired"),
    ({"alert_gpio": "/dev/gpiochip0"}, {"address": 2}, "or /dev/gpiochip0:17"),
    ({"chip": "tpb76016"}, {}, "this chip needs /dev/spidevB.C"),
], ids=range(6))
def test_impossible_wiring_is_refused(pack_file, first, second, complaint):
    done = bmssim("run", "--config", pack_file("a", **first), "--config", pack_file("b", **second),
                  "--", "echo", "started")
    assert (done.returncode, done.stdout) == (1, "") and complaint in done.stderr


def test_set_and_get_find_their_pack_or_say_what_is_wrong(start, pack_file):
    sim = start(pack_file("a"), pack_file("b", chip="tpb76016", device="/dev/spidev0.0"))
    sim.set("--pack b demand -2.5")
    assert (sim.get("--pack a demand"), sim.get("--pack b demand")) == ("0", "-2.5")
    for words, complaint in [
        ("get soc", "give --pack with one of a, b"),
        ("get --pack c soc", 'there is no pack "c"'),
        ("get --pack a colour", "the keys are demand, "),
        ("set --pack a trace pause", "needs a log"),
        ("set --pack b temperature.4 30", "no thermistor"),
    ]:
        done = sim.attempt(f"{BMSSIM} {words}")
        assert done.returncode == 1 and complaint in done.stderr
    sim.stop()
    stale = {"BMSSIM_SOCKET": sim.environment["BMSSIM_SOCKET"]}
    assert "has bmssim run ended?" in bmssim("get", "soc", env=stale).stderr
    assert "BMSSIM_SOCKET is not set" in bmssim("get", "soc", env={}).stderr


@pytest.mark.parametrize("command, status", [
    (["sh", "-c", "exit 7"], 7),
    (["sh", "-c", "kill -PIPE $$"], 128 + signal.SIGPIPE),
    (["/nonexistent"], 127),
])
def test_the_exit_status_is_the_commands(pack_file, command, status):
    assert bmssim("run", "--config", pack_file(), "--", *command).returncode == status


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_signals_are_passed_on(pack_file, number):
    script = (f"import signal; signal.pthread_sigmask(signal.SIG_BLOCK, [{number:d}]);"
              f"print(flush=True); exit(signal.sigwait([{number:d}]))")
    command = [sys.executable, "-Ic", script]
    with subprocess.Popen([BMSSIM, "run", "--config", pack_file(), "--", *command],
                          stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.wait(PATIENCE_S) == number


def test_no_process_or_file_is_left(pack_file):
    script = 'setsid sleep 600 & echo $!; trap "" TERM; sleep 600 & echo $! $UMOCKDEV_DIR'
    done = bmssim("run", "--config", pack_file(), "--", "sh", "-c", script)
    willing, stubborn, folder = done.stdout.split()
    assert not is_alive(willing) and not is_alive(stubborn) and not os.path.exists(folder)


def test_the_private_bus_ends_with_the_command(start, pack_file):
    sim = start(pack_file(), options=["--private-bus"])
    pid = bus_pid(sim)
    assert is_alive(pid)
    assert sim.stop() == ""
    assert not is_alive(pid)


def test_killing_bmssim_ends_its_command(pack_file):
    script = "echo $$ $UMOCKDEV_DIR; exec sleep 600"
    with subprocess.Popen([BMSSIM, "run", "--config", pack_file(), "--", "sh", "-c", script],
                          stdout=subprocess.PIPE, text=True) as process:
        pid, folder = process.stdout.readline().split()
        process.kill()
    wait_for(lambda: not is_alive(pid))
    shutil.rmtree(folder)


def test_a_missing_dbus_daemon_is_named(pack_file):
    done = bmssim("run", "--config", pack_file(), "--private-bus", "--", "true", env={"PATH": "/x"})
    assert done.returncode == 1 and "--private-bus needs dbus-daemon" in done.stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_user_may_use_the_bus_but_not_the_controls(start, pack_file):
    sim = start(pack_file(), options=["--private-bus"])
    assert "org.freedesktop.DBus" in sim.run("busctl list", user=NOBODY)
    assert sim.run("cat /dev/null", user=NOBODY) == ""
    assert sim.attempt("test -w " + sim.environment["BMSSIM_SOCKET"], user=NOBODY).returncode == 1


def test_it_runs_from_an_awkward_folder_with_an_awkward_tmpdir(pack_file, tmp_path):
    folder = tmp_path / ("my: tools" + "s" * 80)
    folder.mkdir()
    for name in ("bmssim", "bmssim-preload.so"):
        shutil.copy(FOLDER / name, folder)
    environment = {**os.environ, "TMPDIR": str(folder), "PATH": os.defpath + ":/usr/sbin"}
    printed = subprocess.check_output(
        [folder / "bmssim", "run", "--config", pack_file(), "--", "sh", "-c",
         'i2cget -y -a 1 1 0 w; echo "$TMPDIR"'], env=environment, text=True, timeout=PATIENCE_S)
    assert printed.splitlines() == ["0x000d", str(folder)]
