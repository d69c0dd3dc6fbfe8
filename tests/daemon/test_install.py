"""A build for a scratch prefix, installed there and run from there."""

import json
import os
import re
import shutil
import signal
import subprocess

import pytest

from harness import NAME, ROOT, SOURCE, pack_text, wait_for

needs_analyze = pytest.mark.skipif(not shutil.which("systemd-analyze"),
                                   reason="systemd-analyze is not installed")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("install")
    run("meson", "setup", scratch / "build", SOURCE, f"--prefix={scratch / 'prefix'}",
        "--buildtype=plain", "-Dtests=disabled", "-Dsimulator=disabled")
    targets = json.loads(run("meson", "introspect", "--installed", scratch / "build")).values()
    assert [path for path in targets if not path.startswith(f"{scratch}/prefix/")] == []
    run("meson", "install", "-C", scratch / "build")
    return scratch / "prefix"


def test_every_part_is_installed(prefix):
    for name in ("bin/bmsd", "etc/bmsd/packs", "var/lib", "lib/sysusers.d/bmsd.conf",
                 "lib/udev/rules.d/90-bmsd.rules", "share/dbus-1/system.d/io.bmsd1.conf",
                 "share/dbus-1/interfaces/io.bmsd1.xml", "share/doc/bmsd/chips/mp279x.md"):
        assert (prefix / name).exists()
    assert (prefix / "share/man/man8/bmsd.8").exists() == bool(shutil.which("scdoc"))


@needs_analyze
def test_systemd_accepts_the_unit_and_finds_it_well_confined(prefix):
    unit = prefix / "lib/systemd/system/bmsd.service"
    assert f"ConditionPathExistsGlob={prefix}/etc/bmsd/packs/*.conf" in unit.read_text()
    run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit)
    report = run("systemd-analyze", "security", "--offline=true", unit,
                 env={**os.environ, "SYSTEMD_COLORS": "0"})
    assert float(re.search(r"exposure level for bmsd.service: ([\d.]+)", report)[1]) <= 1.5


def test_packs_come_and_go_with_the_files_of_the_packs_directory(rig, prefix):
    bmsd, packs = prefix / "bin/bmsd", prefix / "etc/bmsd/packs"
    refused = rig.run(bmsd, "--check", check=False)
    assert refused.returncode == 1 and f"write {packs}/NAME.conf" in refused.stderr

    shutil.copy(rig.configure("a"), packs)
    rig.configure("b", afe={"device": "/dev/i2c-2"})
    (packs / "a.conf.orig").write_text(pack_text(pack={"cells": "wrong"}))
    rig.start_board().start_daemon(packs=[], program=bmsd)
    a, b = rig.pack("a"), rig.pack("b")
    a.wait_closed()
    a.call("SetCharge", "b", "false")
    monitor = rig.monitor()

    shutil.copy(rig.configs["b"], packs)
    (packs / "a.conf").unlink()
    rig.daemon.process.send_signal(signal.SIGHUP)
    b.wait_closed()
    (path, added), = wait_for(lambda: monitor.signals("InterfacesAdded"), "the new pack")
    assert path == b.path and added[f"{NAME}.Pack"]["Name"] == "b"
    assert [path for path, _ in monitor.signals("InterfacesRemoved")] == [a.path]

    shutil.copy(rig.configs["a"], packs)
    rig.reload()
    objects, = rig.call(ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    assert sorted(objects) == [a.path, b.path]
    a.wait("Valid", True)
    assert not a["ChargeEnabled"] and a.get("discharge_openings") == "0"
