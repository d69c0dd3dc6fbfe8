"""The last line and the exit status of scripts/test are true, whatever way a test fails."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

RUNNER = Path(__file__).parents[2] / "scripts" / "lib" / "run_tests.py"

CMOCKA_PROGRAM = """
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <cmocka.h>

static const char *way;
static void *volatile block;

static void passes(void **state) {}
static void varies(void **state) {
    if (!strcmp(way, "fails")) fail();
    if (!strcmp(way, "skips")) skip();
    if (!strcmp(way, "crashes")) abort();
    if (!strcmp(way, "hangs")) pause();
    if (!strcmp(way, "leaks")) for (int i = 0; i < 9; i++) block = malloc(9);
}
int main(int argc, char **argv) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(passes), cmocka_unit_test(varies), cmocka_unit_test(passes)};
    way = argv[1];
    return cmocka_run_group_tests(tests, NULL, NULL);
}
"""

PYTEST_FILE = """
import pytest
@pytest.mark.parametrize("n", [1, 2, 3])
def test_odd(n): assert n % 2, "two is even"
def test_skips(): pytest.skip()
def test_errs(no_such_fixture): pass
"""

PROJECT = f"""
project('sample', 'c', default_options: ['b_sanitize=address'])
program = executable('program', 'program.c', dependencies: dependency('cmocka'))
foreach way : ['passes', 'fails', 'skips', 'crashes', 'leaks']
  test(way, program, args: way, suite: 'cmocka')
endforeach
test('hangs', program, args: 'hangs', timeout: 1)
test('python', find_program('{sys.executable}'), args: ['-m', 'pytest', '-q', files('cases.py')])
"""


@pytest.fixture(scope="module")
def run_tests(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    (folder / "program.c").write_text(CMOCKA_PROGRAM)
    (folder / "cases.py").write_text(PYTEST_FILE)
    (folder / "meson.build").write_text(PROJECT)
    options = {"cwd": folder, "env": {"PATH": os.environ["PATH"]}, "capture_output": True}
    subprocess.run(["meson", "setup", "build"], check=True, **options)
    subprocess.run(["ninja", "-C", "build"], check=True, **options)
    return lambda *words: subprocess.run([sys.executable, RUNNER, "build", *words], text=True,
                                         **options)


@pytest.mark.parametrize("word, last_line, status, shown", [
    ("skips", "2 passed, 0 failed, 1 skipped", 0, "skips"),
    ("crashes", "1 passed, 1 failed", 1, "varies"),
    ("leaks", "3 passed, 1 failed", 1, "LeakSanitizer"),
    ("python", "2 passed, 2 failed, 1 skipped", 1, "two is even"),
    ("cmocka", "11 passed, 3 failed, 1 skipped", 1, "FAILED"),
])
def test_single_cases_are_counted(run_tests, word, last_line, status, shown):
    result = run_tests(word)
    assert result.stdout.splitlines()[-1] == last_line
    assert result.returncode == status
    assert shown in result.stdout


def test_a_program_that_hangs_has_failed(run_tests):
    result = run_tests("hangs")
    assert result.stdout.endswith(" passed, 1 failed\n")
    assert "TIMEOUT" in result.stdout
    assert result.returncode == 1


def test_a_word_that_selects_nothing_is_refused(run_tests):
    result = run_tests("passes", "nonesuch")
    assert result.returncode == 2
    assert "nonesuch" in result.stderr
