"""The part of scripts/demo that follows its build."""

import os
import re
import shutil
import subprocess

from harness import BMSCTL, BMSD, BMSSIM, SOURCE


def run_demo(scratch, mode, typed=""):
    shutil.copy(SOURCE / "conf/mp2791-i2c.conf", scratch / "demo.conf")
    path = [str(program.parent) for program in (BMSD, BMSCTL, BMSSIM)] + [os.environ["PATH"]]
    done = subprocess.run(
        [BMSSIM, "run", "--config", scratch / "demo.conf", "--private-bus", "--",
         SOURCE / "scripts/lib/demo-session", mode, scratch], start_new_session=True,
        env={**os.environ, "PATH": ":".join(path)}, input=typed, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_the_story_goes_through_a_discharge_a_fault_and_a_recovery(tmp_path):
    done = run_demo(tmp_path, "story")
    assert re.findall(r"^demo: (\w+)$", done.stdout, re.MULTILINE) == [
        "idle", "fault", "discharging"]
    assert 's "discharging"' in done.stdout
    assert 'as 1 "cell_undervoltage"\nb true\nb false\n' in done.stdout
    assert re.search(r"\$ bmsctl clear\nbmsctl: .*cell_undervoltage", done.stdout)
    assert done.stderr == ""


def test_the_shell_has_the_programs_and_the_pack(tmp_path):
    done = run_demo(tmp_path, "shell", "bmsctl discharge off\nbmssim get discharge_switch\nfalse\n")
    assert done.stdout.endswith("demo: discharging is off, and its switch is open.\noff\n")
