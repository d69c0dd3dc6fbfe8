"""Options and --check. No board is running, so nothing here can have touched a bus."""

import pytest

from harness import BMSD


def bmsd(rig, *arguments):
    return rig.run(BMSD, *arguments, check=False)


def test_check_prints_every_pack(rig):
    rig.configure("a")
    rig.configure("b", afe={"device": "/dev/i2c-2"}, pack={"chemistry": "lfp"})
    done = bmsd(rig, "--check", *rig.config_options(), "--state-dir", rig.state_dir)
    assert (done.returncode, done.stderr) == (0, "")
    assert "chemistry = nmc" in done.stdout and "chemistry = lfp" in done.stdout
    assert not rig.state_dir.exists()


@pytest.mark.parametrize("mode", [["--check"], []])
def test_a_misspelt_key_is_refused_with_file_and_line(rig, mode):
    path = rig.configure(pack={"celss": 3})
    done = bmsd(rig, *mode, "--config", path)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"{path}:7: " in done.stderr and "did you mean cells" in done.stderr


def test_two_packs_cannot_share_a_chip(rig):
    rig.configure("a")
    rig.configure("b")
    done = bmsd(rig, "--check", *rig.config_options())
    assert done.returncode == 1 and "the packs a and b" in done.stderr


def test_too_many_files_are_refused_before_any_is_read(rig):
    done = bmsd(rig, "--check", *(f"--config={rig.directory}/{n}.conf" for n in range(65)))
    assert done.returncode == 2 and "the limit is 64" in done.stderr


@pytest.mark.parametrize("argument", ["--frobnicate", "ups.conf", "--config", "--state-dir="])
def test_a_bad_argument_is_named(rig, argument):
    done = bmsd(rig, argument)
    assert done.returncode == 2 and argument.rstrip("=") in done.stderr


def test_help_and_version(rig):
    assert "--state-dir" in rig.run(BMSD, "--help").stdout
    assert rig.run(BMSD, "--version").stdout.startswith("bmsd ")
