"""A bus daemon that a test can stop and start, and a client that can break good manners."""

import itertools
import socket
import struct
import subprocess

from harness import NAME, PATIENCE_S

SERIALS = itertools.count(1)
OPEN_POLICY = """<policy context="default">
  <allow user="*"/> <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
</policy>"""


class OwnBus:
    """The rig's daemons and clients use it, whether or not it is running."""

    def __init__(self, rig, directory=None, policy=OPEN_POLICY):
        self.rig = rig
        self.path = (directory or rig.directory) / "bus"
        self.config = rig.directory / "own-bus.xml"
        self.config.write_text(f"<busconfig><listen>unix:path={self.path}</listen>"
                               f"<auth>EXTERNAL</auth>{policy}</busconfig>")
        rig.use_bus(f"unix:path={self.path}")

    def start(self):
        self.process = self.rig.spawn(
            "dbus-daemon", "--nofork", "--nosyslog", "--print-address", "--config-file",
            self.config, env=self.rig.bus_env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        with self.process.stdout as output:
            assert output.readline()
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()


def pad(data, alignment):
    return data + bytes(-len(data) % alignment)


def method_call(path, interface, member, destination=NAME, strings=()):
    """As the D-Bus specification lays it out. `interface` may be None."""
    fields = b""
    for code, kind, text in ((1, b"o", path), (2, b"s", interface), (3, b"s", member),
                             (6, b"s", destination)):
        if text:
            fields = pad(fields, 8) + struct.pack("<BBcxI", code, 1, kind, len(text))
            fields += text.encode() + b"\0"
    body = b""
    for text in strings:
        body = pad(body, 4) + struct.pack("<I", len(text)) + text.encode() + b"\0"
    if strings:
        fields = pad(fields, 8) + struct.pack("<BBcxB", 8, 1, b"g", len(strings))
        fields += b"s" * len(strings) + b"\0"
    header = struct.pack("<cBBBIII", b"l", 1, 0, 1, len(body), next(SERIALS), len(fields))
    return pad(header + fields, 8) + body


def method_calls(count, *call):
    return b"".join(method_call(*call) for _ in range(count))


def connect(address):
    """A socket that has said hello to the bus."""
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(PATIENCE_S)
    client.connect(address.removeprefix("unix:path="))
    client.sendall(b"\0AUTH EXTERNAL\r\nDATA\r\nBEGIN\r\n")
    client.sendall(method_call("/org/freedesktop/DBus", "org.freedesktop.DBus", "Hello",
                               "org.freedesktop.DBus"))
    read_until(client, b"NameAcquired")
    return client


def read_until(client, text):
    received = b""
    while text not in received:
        more = client.recv(65536)
        assert more, received
        received += more
    return received
