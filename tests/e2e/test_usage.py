"""What bmsctl does before it needs bmsd: help, mistakes, completion and a missing daemon."""

import re
import shlex

import pytest

from harness import BMSCTL, SOURCE


def verbs(bmsctl):
    return re.findall(r"^  ([a-z]+) ", bmsctl("--help"), re.MULTILINE)


def complete(rig, line):
    words = [str(BMSCTL), *line.split(" ")]
    script = f"""
        source {shlex.quote(str(SOURCE / "src/ctl/bmsctl.bash"))}
        COMP_WORDS=({shlex.join(words)}) COMP_CWORD={len(words) - 1}
        _bmsctl {shlex.join([words[0], words[-1], words[-2]])}
        echo "${{COMPREPLY[@]}}"
    """
    return rig.run("bash", "-c", script).stdout.split()


def test_every_verb_has_help_that_fits_and_a_place_in_the_manual(rig, bmsctl):
    rig.start_board()
    manual = (SOURCE / "man/bmsctl.1.scd").read_text()
    assert {"status", "charge", "fuse"} < set(verbs(bmsctl))
    for verb in verbs(bmsctl):
        text = bmsctl(verb, "--help")
        assert text.startswith(f"Usage: bmsctl {verb}")
        assert max(map(len, text.splitlines())) <= 80, text
        assert f"*{verb}*" in manual
    assert max(map(len, bmsctl("--help").splitlines())) <= 80
    assert re.fullmatch(r"bmsctl \d+\.\d+\.\d+\n", bmsctl("--version"))


def test_a_mistake_is_named_and_gives_status_2(rig, bmsctl):
    rig.start_board()
    for line, complaint in {
        "": "Usage:",
        "staus": "did you mean status?",
        "status --yaml": "no option '--yaml'",
        "status -x": "no option '-x'",
        "status --pack": "--pack needs the pack's name",
        "status ups": "goes after --pack",
        "--pack a status --pack b": "only one pack",
        "clear --json": "no option '--json'",
        "accumulator start --json": "nothing to show as JSON",
        "reload --pack ups": "no option '--pack'",
        "charge": "charge on|off",
        "discharge maybe": "'maybe' is not one of off, on",
        "accumulator go": "start, stop, reset",
        "gpio gpio1": "NAME on|off",
        "registers set 1": "set ADDRESS VALUE",
        "registers set 1E2 0": "address '1E2'",
        "registers set 0x10 0x10000": "value '0x10000'",
        "registers set 0x 1": "address '0x'",
    }.items():
        assert complaint in bmsctl(*line.split(), status=2)


@pytest.mark.parametrize("line", ["status", "status --json", "charge off", "reload"])
def test_a_missing_daemon_gets_its_remedy(rig, bmsctl, line):
    rig.start_board()
    assert "bmsd is not running; start it" in bmsctl(*line.split(), status=1)


def test_a_missing_bus_gets_its_remedy(rig, bmsctl):
    rig.start_board().use_bus(f"unix:path={rig.directory}/no-bus")
    assert "is the dbus service running?" in bmsctl("status", status=1)


def test_output_that_cannot_be_written_is_a_failure(rig):
    rig.start_board()
    done = rig.run("sh", "-c", '"$0" --help >/dev/full', BMSCTL, check=False)
    assert done.returncode == 1
    assert "cannot write" in done.stderr


def test_completion_offers_verbs_words_options_and_packs(rig):
    rig.start()
    assert complete(rig, "sta") == ["status", "standby"]
    assert complete(rig, "--pack ups charge o") == ["on", "off"]
    assert complete(rig, "gauge reset l") == ["learned", "log"]
    assert complete(rig, "charge on ") == []
    assert complete(rig, "status --") == ["--pack", "--json", "--help"]
    assert complete(rig, "clear --pack ") == ["ups"]
    assert complete(rig, "fuse --confirm ") == []
