"""Runs the meson tests of a build folder, and counts the single cases inside them.

Usage: run_tests.py BUILD [--list] [WORD...]
"""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

# Most pytest files spend their time waiting for a daemon.
TESTS_PER_CORE = 3
CMOCKA_OUTCOMES = {"OK": "passed", "SKIPPED": "skipped"}
PYTEST_OUTCOMES = {
    "passed": "passed", "xpassed": "passed",
    "failed": "failed", "error": "failed", "errors": "failed",
    "skipped": "skipped", "xfailed": "skipped",
}


def cmocka_cases(output):
    """A case that started and neither passed nor was skipped has failed, or has crashed."""
    cases = Counter()
    for text in output.split("[ RUN      ] ")[1:]:
        # Only the first verdict counts, because the summary at the end repeats the others.
        verdict = re.search(r"\[ +(OK|SKIPPED|FAILED|ERROR) +\]", text)
        cases[CMOCKA_OUTCOMES.get(verdict and verdict[1], "failed")] += 1
    return cases


def pytest_cases(output):
    cases = Counter()
    summaries = re.findall(r"^[= ]*((?:\d+ \w+(?:, )?)+) in [\d.]+s", output, re.MULTILINE)
    for number, outcome in re.findall(r"(\d+) (\w+)", summaries[-1] if summaries else ""):
        if outcome in PYTEST_OUTCOMES:
            cases[PYTEST_OUTCOMES[outcome]] += int(number)
    return cases


def count_cases(test):
    """Counts one entry of meson's log. A program that is neither kind is one case."""
    output = test.get("stdout") or ""
    cases = +(pytest_cases(output) if "pytest" in test["command"] else cmocka_cases(output))
    if test["result"] not in ("OK", "SKIP", "EXPECTEDFAIL"):
        # A leak, a time-out or a crash between cases fails no case of its own.
        cases["failed"] = max(cases["failed"], 1)
    elif not cases:
        cases["skipped" if test["result"] == "SKIP" else "passed"] = 1
    return cases


def summary(cases):
    skipped = f", {cases['skipped']} skipped" if cases["skipped"] else ""
    return f"{cases['passed']} passed, {cases['failed']} failed{skipped}"


def select(build, words):
    tests = json.loads(subprocess.check_output(["meson", "introspect", "--tests", build]))
    labels = [(test["name"], test["name"] + "".join(re.findall(r":\S+", " ".join(test["suite"]))))
              for test in tests]
    for word in words:
        if not any(word in label for _, label in labels):
            print(f"No test has '{word}' in its name or suite. scripts/test --list names them.",
                  file=sys.stderr)
            sys.exit(2)
    return sorted({name for name, label in labels if not words or any(w in label for w in words)})


def run(build, names):
    """Shows a line as each program ends. Returns meson's exit status and its log."""
    log = Path(build, "meson-logs", "testlog.json")
    log.unlink(missing_ok=True)
    processes = TESTS_PER_CORE * len(os.sched_getaffinity(0))
    command = ["meson", "test", "-C", build, "--no-rebuild", f"--num-processes={processes}",
               f"--timeout-multiplier={TESTS_PER_CORE}", *names]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, errors="replace") as meson:
        shown = set()
        for line in meson.stdout:
            progress = re.match(r" *(\d+)/\d+ ", line)
            if progress and progress[1] not in shown:
                shown.add(progress[1])
                print(line, end="", flush=True)
    lines = log.read_text(encoding="utf-8").splitlines() if log.exists() else []
    return meson.returncode, [json.loads(line) for line in lines]


def show_failure(test):
    print(f"\n==== {test['name']}: {test['result']}, exit status {test['returncode']} ====")
    for stream in ("stdout", "stderr"):
        print(re.sub(r"\[ RUN      \] .*\n\[       OK \] .*\n", "", test.get(stream) or ""), end="")


def main(build, *arguments):
    words = [argument for argument in arguments if argument != "--list"]
    names = select(build, words)
    if "--list" in arguments:
        print("\n".join(names))
        return 0

    status, tests = run(build, names if words else [])
    total = Counter()
    for test in tests:
        cases = count_cases(test)
        total += cases
        if cases["failed"]:
            show_failure(test)
    if not total["failed"] and (status != 0 or not tests):
        print(f"meson test ran {len(tests)} programs and ended with status {status}.")
        total["failed"] = 1
    print(f"\n{summary(total)}")
    return 1 if total["failed"] else 0


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="replace")
    try:
        sys.exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
