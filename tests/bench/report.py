"""Runs every measure, and prints the table of docs/performance.md. Usage: report.py [--quick]"""

import math
import os
import re
import statistics
import subprocess
import sys
from pathlib import Path

import live
from harness import BUILD

BLOCK_BYTES = 4096


def stay_out_of_the_way():
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def start_virtual(*arguments):
    return subprocess.Popen([BUILD / "tests/bench/bench-virtual", *map(str, arguments)],
                            stdout=subprocess.PIPE, text=True, preexec_fn=stay_out_of_the_way)


def results(process):
    lines = process.communicate()[0].splitlines()
    assert process.returncode == 0, lines
    return {name: float(value) for name, value in map(str.split, lines)}


def row(measure, figure, goal="", met=None):
    verdict = {True: "met", False: "**missed**", None: ""}[met]
    print(f"| {measure} | {figure} | {goal} | {verdict} |", flush=True)


def percentile_ms(delays, share):
    return 1000 * sorted(delays)[math.ceil(share * len(delays)) - 1]


def report_footprint(scale, nut_kb):
    one, metered = live.footprint(1, 60 * scale), live.footprint(1, 60 * scale, metered=True)
    own_percent = metered["cpu_percent"] * (1 - metered["preload_share"])
    row("Private memory, one pack", f"{one['kb']} kB; NUT's three take {nut_kb} kB",
        "half of NUT's", one["kb"] <= nut_kb / 2)
    row("CPU, with the simulator's preload", f"{one['cpu_percent']:.3f} % of a core",
        "under 0.1 %", one["cpu_percent"] < 0.1)
    row("CPU, without it",
        f"{own_percent:.3f} %; the preload takes {100 * metered['preload_share']:.0f} % "
        f"of the whole, in {metered['ioctls']:.0f} ioctls a cycle",
        "under 0.1 %", own_percent < 0.1)
    row("Wake-ups a cycle", f"{metered['wake_ups']:.1f}", "at most 4", metered["wake_ups"] <= 4)

    last_cpu, last_kb = one["cpu_percent"], one["kb"]
    for packs in (6, 60):
        many = live.footprint(packs, 30 * scale)
        cpu, kb = many["cpu_percent"] / packs, many["kb"] / packs
        row(f"Each of {packs} packs", f"{cpu:.3f} % and {kb:.0f} kB", "no growth",
            cpu <= last_cpu and kb <= last_kb)
        last_cpu, last_kb = cpu, kb


def report_wire():
    wire = results(start_virtual("wire"))
    bits, word_bits = wire["burst_bits"], wire["word_bits"]
    row("I2C time a cycle, 400 kHz",
        f"{bits / 400:.2f} ms: {bits / word_bits:.3f} of word by word, and "
        f"{bits / wire['burst_payload_bits']:.2f} times the payload",
        "half of word by word", bits <= word_bits / 2)
    row("Packs that fill half of a bus", " and ".join(
        f"{int(1000 * khz * live.PERIOD_S / 2 / bits)} at {khz} kHz" for khz in (100, 400)))
    row("I2C time from ALERT to the Event, 400 kHz", f"{wire['burst_alert_bits'] / 400:.1f} ms")


def report_alerts(name, delays, nut_delays):
    median_ms, p99_ms = percentile_ms(delays, 0.5), percentile_ms(delays, 0.99)
    sooner = statistics.median(nut_delays) * 1000 / p99_ms
    row(f"ALERT to Event, {name}",
        f"99th percentile {p99_ms:.1f} ms, median {median_ms:.1f} ms, of {len(delays)}; "
        f"{sooner:.0f} times sooner than NUT's median",
        "5 ms; 100 times", p99_ms < 5 and sooner >= 100)


def report_year(year):
    first, last = year["first_heap_bytes"], year["last_heap_bytes"]
    blocks = math.ceil(year["bytes_a_day"] / year["saves_a_day"] / BLOCK_BYTES)
    row(f"Heap over {year['days']:.0f} simulated days",
        f"{first:.0f} to {last:.0f} bytes; {year['load_drops']:.0f} load drops", "flat",
        last <= first)
    row("Saved state written a day",
        f"{year['bytes_a_day'] / 1000:.0f} kB in {year['saves_a_day']:.0f} saves; "
        f"{year['saves_a_day'] * blocks * BLOCK_BYTES / 1000:.0f} kB in whole blocks")


def main(scale):
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{model[1] if model else os.uname().machine}, {os.cpu_count()} cores\n")
    print("| Measure | Figure | Goal | |\n|---|---|---|---|")

    nut_kb, nut_delays = live.nut(math.ceil(15 * scale))
    report_footprint(scale, nut_kb)
    report_wire()
    step_us = results(start_virtual("step"))["step_us"]
    row("Core step with estimation", f"{step_us:.1f} µs", "under 20 µs", step_us < 20)
    row("dummy-ups to upsc",
        f"median {1000 * statistics.median(nut_delays):.0f} ms, of {len(nut_delays)}")

    year = start_virtual("year", math.ceil(365 * scale ** 2))
    try:
        report_alerts("alone", live.alerts(150 * scale, polled=False)[0], nut_delays)
        delays, (early_kb, late_kb) = live.alerts(600 * scale, polled=True)
        report_alerts("50 clients polling", delays, nut_delays)
        row(f"Memory over {600 * scale:.0f} s of that", f"{early_kb} to {late_kb} kB",
            "within 5 %", late_kb <= 1.05 * early_kb)
        report_year(results(year))
    finally:
        year.kill()


if __name__ == "__main__":
    main(0.1 if sys.argv[1:] == ["--quick"] else 1)
