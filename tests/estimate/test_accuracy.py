"""The shipped models on laboratory drive cycles that were left out of their fit."""

import csv
import math
import os
import subprocess
from pathlib import Path

import pytest

from harness import BMSCTL, SOURCE

CELLS = Path(os.environ.get("BMSD_CELLS", SOURCE.parent / "shared" / "cells"))
SETTLE_S = 900

pytestmark = pytest.mark.skipif(
    not CELLS.is_dir(), reason=f"the laboratory logs are not in {CELLS}; set BMSD_CELLS")


# Limits are the RMS and the greatest error, in points.
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("log, capacity_ah, start, limits", [
    ("lg_hg2/drive_mixed6_00c", 2.599, 0, (0.75, 2.0)),
    ("lg_hg2/drive_mixed6_25c", 2.781, 0, (0.5, 1.2)),
    ("lg_hg2/drive_mixed1_40c", 2.690, 0, (0.5, 1.2)),
    ("lg_hg2/drive_mixed6_00c", 2.599, 0.35, (0.9, 2.5)),
    ("lg_hg2/drive_mixed6_25c", 2.781, 0.35, (0.6, 1.4)),
    ("lg_hg2/drive_mixed1_40c", 2.690, 0.35, (0.6, 1.4)),
    ("a123_26650/drive_dyn20_25c", 2.540, 0, (2.5, 5.0)),
    ("a123_26650/drive_dyn20_25c", 2.540, 0.35, (10, 20)),
])
def test_error_through_an_imperfect_sensor(log, capacity_ah, start, limits, sign):
    with open(CELLS / f"{log}.csv", newline="") as file:
        rows = [[float(field) for field in row] for row in list(csv.reader(file))[1:]]
    rows = rows[int(start * len(rows)):]
    sensed = "time_s,current_a,voltage_v,temperature_c\n" + "".join(
        f"{s},{a * (1 + sign / 100) - sign / 100:.4f},{v + sign / 200:.4f},{c}\n"
        for s, a, v, c, _ in rows)

    printed = subprocess.run(
        [BMSCTL, "replay", "--cell-model", log.split("/")[0].replace("_", "-"),
         "--capacity-ah", str(capacity_ah), "-"],
        input=sensed, capture_output=True, text=True, check=True).stdout.split()[1:]
    assert len(printed) == len(rows)

    errors, covered = [], 0
    for line, row in list(zip(printed, rows))[SETTLE_S if start else 0:]:
        _, soc, uncertainty = map(float, line.split(","))
        errors.append(abs(soc - 100 * (1 + row[4] / capacity_ah)))
        covered += errors[-1] <= uncertainty
    assert math.hypot(*errors) / math.sqrt(len(errors)) <= limits[0]
    assert max(errors) <= limits[1]
    assert covered >= 0.9 * len(errors)
