"""Bridges on the rig's bus, and the other end of NUT's driver socket."""

import os
import re
import shlex
import shutil
import socket
import subprocess

import pytest

from harness import BUILD, Daemon, wait_for

CAN = BUILD / "src/bridges/can/bmsd-can"
NUT = BUILD / "src/bridges/nut/bmsd-nut"
NUT_DRIVER = BUILD / "src/bridges/nut/driver/bmsd"

SENSED_MAINS = {"period_ms": 500, "mains_gpio": "/dev/gpiochip0:5"}
MEMBER = {"member": "yes"}


def write_config(rig, section, **keys):
    path = rig.directory / f"bridge-{section}.ini"
    path.write_text(f"[{section}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()))
    return path


def start_bridge(rig, *command, env=None, **popen):
    """Like bmsd, it must still be able to stop in good order when the test ends."""
    log_path = rig.directory / f"bridge-{len(rig.daemons)}.log"
    with log_path.open("w") as log:
        process = rig.spawn(*command, env={**rig.bus_env, **(env or {})}, stderr=log, **popen)
    rig.daemons.insert(0, Daemon(process, log_path))
    return rig.daemons[0]


def exposure(name):
    """systemd's score for the bridge's unit: 0 is confined, and 10 is not."""
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    report = subprocess.run(
        ["systemd-analyze", "security", "--offline=true", BUILD / f"src/bridges/{name}.service"],
        env={**os.environ, "SYSTEMD_COLORS": "0"}, capture_output=True, text=True, check=True)
    return float(re.search(r"exposure level for \S+: ([\d.]+)", report.stdout)[1])


class Upsd:
    """What upsd would know of one UPS."""

    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX)
        wait_for(lambda: self.socket.connect_ex(str(path)) == 0, path)
        self.socket.setblocking(False)
        self.variables, self.commands, self.lines = {}, set(), []
        self.stale, self.rest, self.requests = None, b"", 0
        self.send("DUMPALL")
        self.wait(lambda: ["DUMPDONE"] in self.lines)

    def send(self, line):
        self.socket.sendall(line.encode() + b"\n")

    def read(self):
        try:
            *lines, self.rest = (self.rest + self.socket.recv(1 << 20)).split(b"\n")
        except BlockingIOError:
            return
        for verb, *words in (shlex.split(line.decode()) for line in lines):
            self.lines.append([verb, *words])
            if verb == "SETINFO":
                self.variables[words[0]] = words[1]
            elif verb == "DELINFO":
                self.variables.pop(words[0], None)
            elif verb in ("ADDCMD", "DELCMD"):
                (self.commands.add if verb == "ADDCMD" else self.commands.discard)(words[0])
            elif verb in ("DATAOK", "DATASTALE"):
                self.stale = verb == "DATASTALE"

    def wait(self, condition):
        return wait_for(lambda: self.read() or condition(),
                        lambda: f"a change from {self.variables}, stale: {self.stale}")

    def wait_for(self, name, value):
        self.wait(lambda: not self.stale and self.variables.get(name) == value)

    def request(self, line):
        """Returns the tracking code: 0 done, 1 unknown, 2 invalid, 3 failed."""
        self.requests += 1
        self.send(f"{line} TRACKING r{self.requests}")
        start = ["TRACKING", f"r{self.requests}"]
        return int(self.wait(lambda: [each for each in self.lines if each[:2] == start])[0][2])

    def command(self, name):
        return self.request(f"INSTCMD {name}")


class Nut:
    """A scratch state path, and bmsd-nut on it."""

    def __init__(self, rig, path):
        self.rig, self.path, self.bridge = rig, path, None
        self.env = {name: str(path) for name in ("NUT_STATEPATH", "NUT_ALTPIDPATH", "NUT_CONFPATH")}
        self.command = []

    def configure(self, **keys):
        self.command = [NUT, "--config", write_config(self.rig, "nut", **keys),
                        "--state-dir", self.path / "orders"]
        return self

    def start(self, *wrapper, env=None, **popen):
        self.bridge = start_bridge(self.rig, *wrapper, *self.command,
                                   env={**self.env, **(env or {})}, **popen)
        return self

    def connect(self, name="ups"):
        return Upsd(self.path / f"bmsd-{name}")
