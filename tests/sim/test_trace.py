"""A measured log, played through the cells."""

import pytest

from simulator import bmssim, wait_for

LOG = """time_s,current_a,voltage_v,temperature_c
100,0,4.1,20
1000,-3.5,3.9,21.5
1000.3,2,4.0,22
1000.6,-1.25,3.8,23
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path / "log.csv"


def row(sim):
    return [float(sim.get(key)) for key in ("demand", "cell.14", "temperature.3")]


def test_a_row_holds_for_the_interval_that_ends_at_its_time(start, pack_file, log):
    sim = start(pack_file(), options=["--trace", log])
    assert row(sim) == [-3.5, 3.9, 21.5]
    sim.set("trace pause")
    for time_s, expected in [("100", [0, 4.1, 20]), ("1000.001", [2, 4.0, 22]),
                             ("1000", [-3.5, 3.9, 21.5])]:
        sim.set(f"trace_time {time_s}")
        assert (row(sim), sim.get("trace_time")) == (expected, time_s)
    assert (sim.get("trace"), sim.get("temperature.4")) == ("pause", "25")

    sim.set("trace play")
    wait_for(lambda: sim.get("trace_time") == "1000.6")
    assert row(sim) == [-1.25, 3.8, 23]


def test_the_current_flows_only_when_a_switch_lets_it(start, pack_file, log):
    sim = start(pack_file(), options=["--trace", log, "--trace-start", "1000.6"])
    assert sim.get("current") == "0"
    sim.set("welded discharge")
    assert (sim.get("current"), sim.get("voltage")) == ("-1.25", "53.2")


def test_a_bad_log_or_start_is_refused(pack_file, log):
    late = bmssim("run", "--config", pack_file(), "--trace", log, "--trace-start", 5, "--", "true")
    assert "--trace-start 5 is outside 100 to 1000.6 s" in late.stderr
    log.write_text(LOG + "1001,1,high,20\n1002,1,4,20\n")
    bad = bmssim("run", "--config", pack_file(), "--trace", log, "--", "true")
    assert f"{log}:6: " in bad.stderr
    assert (late.returncode, bad.returncode) == (1, 1)
