"""dbus/io.bmsd1.conf on a private bus. Accounts that every system has stand in for bmsd's."""

import os
import pwd
import tempfile
from pathlib import Path

import pytest

from harness import NAME, ROOT, SOURCE, BusError
from own_bus import OwnBus, connect, method_call, read_until

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can call as other users")

# Laxer than a system bus, which also refuses method calls by default.
BASE_POLICY = """<policy context="default">
  <allow user="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
</policy>"""


@pytest.fixture
def ups(rig):
    policy = rig.directory / "policy.xml"
    policy.write_text((SOURCE / "dbus/io.bmsd1.conf").read_text().replace('"bmsd"', '"daemon"'))
    with tempfile.TemporaryDirectory() as public:
        os.chmod(public, 0o755)
        rig.configure(gauge={"chip": "mpf42790", "device": "/dev/i2c-1"})
        OwnBus(rig.start_board(), Path(public), f"{BASE_POLICY}<include>{policy}</include>").start()
        rig.start_daemon()
        rig.pack().wait_closed()
        yield rig.pack()


def allowed(rig, call):
    """The users whose call reaches its destination."""
    users = []
    for user in "nobody", "daemon", "root":
        try:
            rig.call(*call, user=user, group=pwd.getpwnam(user).pw_gid, extra_groups=[])
        except BusError as error:
            if error.name == "org.freedesktop.DBus.Error.AccessDenied":
                continue
            assert error.name.startswith(NAME)
        users.append(user)
    return users


def test_anyone_reads_the_group_commands_and_root_alone_burns(rig, ups):
    standard, everyone = "org.freedesktop.DBus", ["nobody", "daemon", "root"]
    for call, users in [
        ((ups.path, f"{standard}.Properties", "Get", "ss", f"{NAME}.Service", "Acts"), everyone),
        ((ups.path, f"{standard}.Properties", "GetAll", "s", f"{NAME}.Pack"), everyone),
        ((ups.path, f"{standard}.Introspectable", "Introspect"), everyone),
        ((ROOT, f"{standard}.ObjectManager", "GetManagedObjects"), everyone),
        ((ROOT, f"{NAME}.Manager", "Reload"), ["daemon", "root"]),
        ((ups.path, f"{NAME}.Pack", "SetCharge", "b", "true"), ["daemon", "root"]),
        ((ups.path, f"{NAME}.Afe", "StartAccumulator"), ["daemon", "root"]),
        ((ups.path, f"{NAME}.Gauge", "SetLeds", "s", "auto"), ["daemon", "root"]),
        ((ups.path, f"{NAME}.GaugeService", "Store", "s", "no"), ["root"]),
        ((ups.path, f"{NAME}.Service", "Commit", "ss", "lock", "no"), ["root"]),
        ((ups.path, f"{standard}.Properties", "Set", "ssv", f"{NAME}.Pack", "Full", "b", "1"), []),
    ]:
        assert allowed(rig, call) == users, call


def test_a_call_without_an_interface_is_refused_even_to_root(rig, ups):
    with connect(rig.env["DBUS_SYSTEM_BUS_ADDRESS"]) as client:
        client.sendall(method_call(ups.path, None, "StartAccumulator"))
        read_until(client, b"AccessDenied")
    assert not ups["Accumulating"]
