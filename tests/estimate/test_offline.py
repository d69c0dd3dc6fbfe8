"""bmsctl replay and bmsctl fit, on the logs of a made-up cell."""

import math
import random
import re
import subprocess

import pytest

from harness import BMSCTL, SOURCE

CAPACITY_AH = 5
MODEL = """\
[model]
version = 1
chemistry = nmc
generic = no
hysteresis_width_percent = 5
temperatures_c = 25
[ocv_v]
0 = 3.0
100 = 4.2
[ohmic_ohm_ah]
0 = 0.05
100 = 0.05
[error_v]
0 = 0.005
100 = 0.005
"""


def bmsctl(*arguments, **options):
    return subprocess.run([BMSCTL, *map(str, arguments)], capture_output=True, text=True, **options)


def write_log(path, soc, currents, step_s, sign=1):
    """A cell of 20 milliohms, with 10 more that build up over 30 s. Returns each row's percent."""
    lines, truth, rc_v = ["time_s,current_a,voltage_v,temperature_c"], [], 0
    for row, current_a in enumerate([0, *currents]):
        soc += current_a * step_s / 3600 / CAPACITY_AH
        if not 0 <= soc <= 1:
            break
        rc_v += (0.01 * current_a - rc_v) * (1 - math.exp(-step_s / 30))
        volts = 3.45 + 0.5 * soc + 0.25 * soc**3 - 0.5 * math.exp(-soc / 0.06)
        lines.append(f"{row * step_s},{sign * current_a},{volts + 0.02 * current_a + rc_v:.4f},25")
        truth.append(100 * soc)
    path.write_text("\n".join(lines) + "\n")
    return truth


def varied_load(seed):
    chance = random.Random(seed)
    return [amperes for _ in range(400)
            for amperes in [chance.choice([-10, -5, -2, 0, 3])] * chance.randint(1, 20)]


@pytest.fixture
def logs(tmp_path):
    write_log(tmp_path / "slow.csv", 1, [-0.25] * 1300, 60)
    write_log(tmp_path / "load.csv", 1, [-1] * 30 + varied_load(1), 2)
    return tmp_path


def replay(model, log, **options):
    return bmsctl("replay", "--cell-model", model, "--capacity-ah", CAPACITY_AH, log, **options)


def test_a_fitted_model_follows_a_load_that_it_never_saw(logs):
    truth = write_log(logs / "other.csv", 0.8, varied_load(2), 2)
    done = bmsctl("fit", "-o", "cell.ini", "--comment", "my cell\n[model]", "slow.csv", "load.csv",
                  "--check", "--start-percent", 80, "other.csv", cwd=logs)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"Fit error: (\S+) mV", done.stderr)[1]) < 5
    assert float(re.search(r"(\S+) .* check  other.csv", done.stderr)[1]) < 5

    heading, *rows = replay(logs / "cell.ini", logs / "other.csv").stdout.splitlines()
    assert heading == "time_s,soc_percent,soc_uncertainty_percent"
    assert len(rows) == len(truth)
    for index, (row, true) in enumerate(zip(rows, truth)):
        time_s, soc, uncertainty = map(float, row.split(","))
        assert time_s == 2 * index
        assert abs(soc - true) <= (uncertainty if time_s < 900 else 1)


def test_fit_prints_the_model_without_an_output(logs):
    done = bmsctl("fit", logs / "slow.csv")
    assert "chemistry = nmc" in done.stdout
    (logs / "cell.ini").write_text(done.stdout)
    assert replay(logs / "cell.ini", logs / "slow.csv").returncode == 0


@pytest.mark.parametrize("arguments, status, message", [
    (["load.csv"], 1, "load.csv: the capacity is unknown"),
    (["slow.csv", "half.csv"], 1, "put --start-percent before it"),
    (["--capacity-ah", 2, "slow.csv"], 1, "runs past empty"),
    (["--capacity-ah", 50, "slow.csv"], 1, "cover only 1"),
    (["slow.csv", "reversed.csv"], 1, "reverse its sign"),
    (["missing.csv"], 1, "missing.csv: No such file"),
    (["slow.csv", "--capacity-ah", 5], 2, "describe the logs after them"),
    (["slow.csv", "--output", "slow.csv"], 2, "is one of the logs"),
    (["--chemistry", "lead", "slow.csv"], 2, "not one of nmc, lfp, lto"),
    ([], 2, "at least one log"),
])
def test_a_failed_fit_says_why_and_keeps_the_old_model(logs, arguments, status, message):
    write_log(logs / "half.csv", 0.5, [-1] * 100, 2)
    write_log(logs / "reversed.csv", 1, [-1] * 30 + varied_load(1), 2, sign=-1)
    (logs / "cell.ini").write_text(MODEL)
    done = bmsctl("fit", "-o", "cell.ini", *arguments, cwd=logs)
    assert done.returncode == status
    assert message in done.stderr
    assert (logs / "cell.ini").read_text() == MODEL


def test_replay_keeps_the_times_and_ignores_the_testers_counter(tmp_path):
    (tmp_path / "cell.ini").write_text(MODEL)
    log = "charge_ah;time_s;current_a;voltage_v\n-9;-0,25;0;3,6\nx;1700000000,125;0;3,6\n"
    rows = [row.split(",") for row in replay(tmp_path / "cell.ini", "-", input=log).stdout.split()]
    assert [row[0] for row in rows] == ["time_s", "-0.25", "1700000000.125"]
    assert float(rows[1][1]) == pytest.approx(50, abs=0.2)


@pytest.mark.parametrize("path", sorted((SOURCE / "cells").glob("*.ini")), ids=lambda p: p.stem)
def test_each_shipped_model_is_built_in(logs, path):
    by_name = replay(path.stem, "load.csv", cwd=logs)
    assert by_name.returncode == 0
    assert by_name.stdout == replay(path, "load.csv", cwd=logs).stdout
    assert ("is this an l" in by_name.stderr) == ("chemistry = l" in path.read_text())


def test_replay_warns_of_a_reversed_current(tmp_path):
    write_log(tmp_path / "log.csv", 0.9, varied_load(3), 2, sign=-1)
    assert "reverse its sign" in replay("generic-nmc", tmp_path / "log.csv").stderr


@pytest.mark.parametrize("old, new, message", [
    ("version = 1", "version = 2\nnovelty = 1", ":2: [model] version = 2 is not 1"),
    ("chemistry = nmc\n", "", "[model] chemistry is missing"),
    ("generic", "generik", ":4: [model] generik = no is not part of a cell model"),
    ("[ocv_v]", "[ocv]", "did you mean ocv_v?"),
    ("= 25", "= 25 0", ":6: [model] temperatures_c = 25 0 does not rise"),
    ("0 = 3.0", "0 = 3,1", ":8: [ocv_v] 0 = 3,1 has 2 values; give 1"),
    ("0 = 3.0", "5 = 3.0", ":8: [ocv_v] 5 = 3.0 is out of order"),
    ("100 = 4.2", "100 = 4200", "has 4200, which is outside 1 to 5 V"),
    ("100 = 4.2", "100 = 2.9", ":9: [ocv_v] 100 = 2.9 does not exceed the row above"),
    ("100 = 0.005\n", "", ":14: [error_v] 0 = 0.005 is the last row"),
    ("0 = 0.05\n100 = 0.05\n", "", "[ohmic_ohm_ah] is missing"),
])
def test_a_bad_model_is_refused_with_its_line(tmp_path, old, new, message):
    (tmp_path / "cell.ini").write_text(MODEL.replace(old, new))
    done = replay(tmp_path / "cell.ini", "-", input="")
    assert done.returncode == 1
    assert message in done.stderr


@pytest.mark.parametrize("arguments, status, message", [
    (["--cell-model", "hg2", "--capacity-ah", 3, "load.csv"], 1, "one of a123-26650"),
    (["--cell-model", "lg-hg2", "--capacity-ah", 0.003, "load.csv"], 1, "load.csv:3: current_a"),
    (["--cell-model", "lg-hg2", "--capacity-ah", 0, "load.csv"], 2, "--capacity-ah 0 is outside"),
    (["--cell-model", "lg-hg2", "load.csv"], 2, "--capacity-ah is needed"),
    (["--cell-model", "lg-hg2", "--capacity-ah", 3], 2, "give one log"),
    (["--cell-model"], 2, "--cell-model needs a value"),
    (["--json"], 2, "there is no option --json"),
])
def test_replay_names_a_mistake(logs, arguments, status, message):
    done = bmsctl("replay", *arguments, cwd=logs)
    assert done.returncode == status
    assert message in done.stderr


@pytest.mark.parametrize("verb", ["replay", "fit"])
def test_help(verb):
    assert bmsctl(verb, "--help", check=True).stdout.startswith(f"Usage: bmsctl {verb}")
