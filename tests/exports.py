"""Made-up exports of bmsctl record, for the tests of plot."""

import math
import subprocess

from harness import BMSCTL

START_S = 1772319600  # 2026-02-28 23:00 UTC


def bmsctl(*words, status=0, **options):
    done = subprocess.run([BMSCTL, *map(str, words)], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done.stdout if status == 0 else done.stderr


def write_export(path, rows, change=lambda index, row: None, cells=14):
    """A discharge at two rows a second. change(index, row) may alter each row."""
    with path.open("w") as file:
        for index in range(rows):
            current = -8 + 6 * math.sin(index / 200)
            volts = 4.0 - 0.4 * index / rows + 0.004 * current
            row = {"time_s": index / 2, "unix_time_s": START_S + index / 2, "pack": "ups",
                   "faults": "", "voltage_v": volts, "current_a": current,
                   "pack_voltage_v": cells * volts, "soc_percent": 90 - 50 * index / rows,
                   "sensor_1_c": 25 + 6 * index / rows, "board_1_c": 30 - current / 2,
                   **{f"cell_{n + 1}_v": volts + 0.003 * n for n in range(cells)}}
            change(index, row)
            if index == 0:
                print(*row, sep=",", file=file)
            print(*(f"{v:.3f}" if isinstance(v, float) else v for v in row.values()), sep=",",
                  file=file)
    return path


def blank(row):
    row.update((key, "") for key in list(row)[4:])
