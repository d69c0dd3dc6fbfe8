"""bmsd-history, and bmsctl's events, history and record, as a user meets them."""

import csv
import json
import math
import os
import pty
import shutil
import signal
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from exports import START_S, bmsctl
from harness import BMSCTL, BUILD, PATIENCE_S, SOURCE, wait_for

BRIDGE = BUILD / "src/bridges/history/bmsd-history"
REPLAY = ("replay", "--cell-model", "generic-nmc", "--capacity-ah", 20, "-")
NOBODY = 65534


@pytest.fixture
def database():
    """In a folder that any user may enter, as the unit's is."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield Path(folder) / "history.db"


def start_bridge(rig, database):
    bridge = rig.spawn(BRIDGE, "--database", database, "--interval", 1, "--batch", 1,
                       env=rig.bus_env, stderr=subprocess.PIPE, umask=0o022)
    assert b"recording in" in bridge.stderr.readline()
    return bridge


def stop(process):
    process.terminate()
    assert process.wait(PATIENCE_S) == 0


def table(text):
    return list(csv.DictReader(text.splitlines()))


def wait_rows(rig, database, condition):
    def rows():
        found = table(rig.run(BMSCTL, "history", "--database", database, check=False).stdout)
        return found if found and condition(found) else None

    return wait_for(rows, "rows in the history")


def fill(rig, database, rows, pack="ups"):
    """Writes rows of (seconds on the clock, amperes, volts) ten seconds apart, as docs say."""
    if not rig.env:
        stop(start_bridge(rig.start_board(), database))
    with closing(sqlite3.connect(database)) as db, db:
        pack_id = db.execute("INSERT INTO packs (name, channels) VALUES (?, 15)", [pack]).lastrowid
        db.executemany(
            "INSERT INTO samples (id, pack, time_ms, span_ms, samples, after_gap, near_fault,"
            " valid, charge_switch, discharge_switch, state, faults, current, cell_1)"
            " VALUES (?, ?, ?, 10000, 1, 0, 0, 1, 1, 1, 'idle', '', ?, ?)",
            [(10000 * index * 1000000 + pack_id, pack_id, 1000 * (START_S + seconds), 1000 * amps,
              round(1000 * volts))
             for index, (seconds, amps, volts) in enumerate(rows)])


def test_a_file_of_version_1_is_read_whole(rig, database):
    with closing(sqlite3.connect(database)) as db:
        db.executescript((SOURCE / "tests/stored/history-1.sql").read_text())
    stop(start_bridge(rig.start_board(), database))

    span = "--database", database, "--since", "@1797741000", "--until", "@1797742000"
    rows = table(bmsctl("history", *span))
    assert [row["cell_3_v"] for row in rows] == \
        ["3.828", "3.817", "3.817", "3.817", "3.816", "4.250", "4.250", "4.250"]
    assert [rows[-1][key] for key in ("unix_time_s", "faults", "current_a", "board_1_c")] == \
        ["1797741089.726", "cell_overvoltage", "-4.999", "25.00"]
    assert bmsctl("events", *span).count("raised: cell 3 at 4.25 V") == 2


def test_a_fault_and_a_restart_of_bmsd_show_in_both_exports(rig, database):
    ups = rig.start().pack()
    bridge = start_bridge(rig, database)
    live = rig.directory / "live.csv"
    with live.open("w") as output:
        recorder = rig.spawn(BMSCTL, "record", env=rig.bus_env, stdout=output)
    ups.set("demand", -5)
    wait_rows(rig, database, lambda rows: float(rows[-1]["current_a"]) < -4.9)
    ups.set("cell.3", 4.26)
    wait_rows(rig, database, lambda rows: "cell_overvoltage" in rows[-1]["faults"])
    rig.daemon.kill()
    rig.start_daemon()
    wait_rows(rig, database, lambda rows: any(row["state"] == "gap" for row in rows)
              and rows[-1]["voltage_v"])
    stop(bridge)
    stop(recorder)

    events = map(json.loads, bmsctl("events", "--database", database, "--json").splitlines())
    fault = next(event for event in events if event["Severity"] == "fault")
    assert (fault["Name"], fault["Change"], fault["Index"]) == ("cell_overvoltage", "raised", 3)
    assert "fault   ups cell_overvoltage" in bmsctl("events", "--database", database)

    for text in bmsctl("history", "--database", database, "--since", "2h"), live.read_text():
        rows = table(text)
        [gap] = [row for row in rows if row["state"] == "gap"]
        assert gap["current_a"] == gap["cell_1_v"] == ""
        first = next(row for row in rows if "cell_overvoltage" in row["faults"])
        assert float(first["cell_3_v"]) == pytest.approx(4.26, abs=0.005)
        assert float(first["voltage_v"]) * 14 == pytest.approx(float(first["pack_voltage_v"]), 0.01)
        assert all(row.get("samples", "1") == "1" for row in rows[:rows.index(first)])
        assert len(table(bmsctl(*REPLAY, input=text))) == sum(bool(r["voltage_v"]) for r in rows)
        assert '"name":"cell_overvoltage"' in bmsctl("plot", "-", input=text)


def test_record_shows_a_hung_bmsd_as_a_gap_and_ends_on_time(rig):
    rig.start()
    recorder = rig.spawn(BMSCTL, "record", "--json", env=rig.bus_env, stdout=subprocess.PIPE)
    monitor = rig.spawn(BMSCTL, "monitor", "--json", env=rig.bus_env, stdout=subprocess.PIPE)
    assert len(json.loads(recorder.stdout.readline())["CellVoltages"]) == 14
    monitor.stdout.readline()
    rig.daemon.process.send_signal(signal.SIGSTOP)
    next(line for line in monitor.stdout if json.loads(line)["Type"] == "daemon")
    rig.daemon.process.send_signal(signal.SIGCONT)
    gap = next(row for row in map(json.loads, recorder.stdout) if row["Type"] == "gap")
    assert gap["Until"] - gap["Time"] > 2
    assert table(rig.run(BMSCTL, "record", "--duration", "1s").stdout)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_anyone_reads_while_the_bridge_runs_is_stopped_or_was_killed(rig, database):
    program = shutil.copy(BMSCTL, database.parent)

    def rows():
        return len(table(rig.run(program, "history", "--database", database, env={},
                                 user=NOBODY, group=NOBODY, extra_groups=[]).stdout))

    bridge = start_bridge(rig.start(), database)
    written = len(wait_rows(rig, database, bool))
    assert rows() >= written
    stop(bridge)
    written = rows()
    assert written > 0

    bridge = start_bridge(rig, database)
    written = len(wait_rows(rig, database, lambda found: len(found) > written))
    bridge.kill()
    bridge.wait()
    assert rows() >= written


def test_a_second_bridge_and_a_missing_folder_are_refused(rig, database):
    start_bridge(rig.start_board(), database)
    for path, complaint in {database: "another bmsd-history",
                            database.parent / "no/history.db": "folder must exist"}.items():
        done = rig.run(BRIDGE, "--database", path, check=False)
        assert done.returncode == 1 and complaint in done.stderr


def test_times_choose_rows_and_time_s_survives_a_step_back(rig, database):
    fill(rig, database, [(seconds, -1, 3.7) for seconds in (0, 10, 20, -3570, -3560)])
    text = bmsctl("history", "--database", database, env={"TZ": "UTC"})
    assert [float(row["time_s"]) for row in table(text)] == [0, 10, 20, 30, 40]
    assert table(text)[3]["time"] == "2026-02-28T22:00:30.000+00:00"
    assert len(table(bmsctl(*REPLAY, input=text))) == 5

    lines = bmsctl("history", "--database", database, "--json", "--since", f"@{START_S + 10}",
                   "--until", "2026-02-28T23:00:20Z").splitlines()
    assert [json.loads(line)["Time"] - START_S for line in lines] == [10, 20]

    ours, theirs = pty.openpty()
    subprocess.run([BMSCTL, "history", "--database", database], stdout=theirs, check=True,
                   env={"TZ": "UTC"})
    assert b"2026-02-28 23:00:00        ?    -1.00    ?  3.700  3.700" in os.read(ours, 4096)


def test_fit_makes_a_model_from_an_export(rig, database):
    def volts(share):
        return 4.17 - 0.75 * share - 0.45 * math.exp(30 * (share - 1))

    fill(rig, database, [(10 * i, -1, volts(i / 1800)) for i in range(1801)])
    model = bmsctl("fit", "-", input=bmsctl("history", "--database", database))
    assert "nmc" in model and " 5.000 " in model  # an ampere for five hours


def test_names_stay_text(rig, database):
    name, message = '-1+1,"x"\'; DROP TABLE samples', "=cmd|'x'\x1b[2J\nmore"
    fill(rig, database, [(0, 1, 3.7)], pack=name)
    with closing(sqlite3.connect(database)) as db, db:
        db.execute("INSERT INTO events VALUES (1, 0, ?, CAST(x'ff' AS TEXT), 'raised', 'fault', 0,"
                   " NULL, NULL, ?)", [name, message])
    options = ["--database", database, f"--pack={name}"]

    assert table(bmsctl("history", *options))[0]["pack"] == "'" + name
    [row] = table(bmsctl("events", "--csv", *options, errors="replace"))
    assert row["message"] == "'=cmd|'x'?[2J?more"
    event = json.loads(bmsctl("events", "--json", *options))
    assert (event["Pack"], event["Message"], event["Value"]) == (name, message, None)
    assert "\x1b" not in bmsctl("events", *options)


def test_mistakes_get_their_remedy(rig, database):
    assert "enable --now bmsd-history" in bmsctl("events", "--database", database, status=1)
    fill(rig, database, [(0, 1, 3.7)], pack="a")
    fill(rig, database, [(0, 2, 3.7)], pack="b")
    assert table(bmsctl("-p", "b", "history", "--database", database))[0]["current_a"] == "2.000"
    for line, status, complaint in [
        ("history", 2, "several packs: a, b; choose one with --pack"),
        ("events --pack c", 1, "no pack 'c'; it has a, b"),
        ("history --since 2", 2, "'2' is not a time; write it like 2h"),
        ("events --since 1h --until 2h", 2, "--since is later than --until"),
    ]:
        assert complaint in bmsctl(*line.split(), "--database", database, status=status)
    database.write_text("not a database, " * 100)
    assert "it is damaged" in bmsctl("events", "--database", database, status=1)


def test_the_example_has_the_defaults(tmp_path):
    (tmp_path / "empty.conf").write_text("[history]\n")
    example, default = (subprocess.check_output([BRIDGE, "--check", "--config", path]) for path in
                        (SOURCE / "src/bridges/history/history.conf", tmp_path / "empty.conf"))
    assert example == default
