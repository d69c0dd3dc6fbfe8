"""The metrics and the alert rules, as judged by Prometheus's own promtool."""

import re
import subprocess

import pytest

from harness import SOURCE
from http_bridge import Bridge, configure_bank, start_example

RULES = SOURCE / "src/bridges/http/alerts.yml"
RULE_TESTS = SOURCE / "tests/browser/alerts_test.yml"


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_metrics_follow_the_conventions(rig):
    def check_with(series, value):
        bridge.wait_metric(series, value)
        promtool("check", "metrics", input=bridge.request("/metrics").text)

    configure_bank(rig, "a", "b", cell_overvoltage={"recovery": "manual"})
    a, b, bridge = rig.start().pack("a"), rig.pack("b"), Bridge(rig)
    a.set("demand", 5)
    check_with('bmsd_pack_time_to_full_seconds{pack="a"}', lambda seconds: seconds > 0)

    a.set("demand", 0)
    b.set("demand", -20)
    a.set("cell.3", 4.26)
    bridge.wait_metric('bmsd_pack_time_to_empty_seconds{pack="b"}', lambda seconds: seconds > 0)
    check_with('bmsd_pack_fault_latched{pack="a",fault="cell_overvoltage"}', 1)

    rig.daemon.kill()
    check_with("bmsd_up", 0)


@pytest.mark.parametrize("example, role", [("mp2791-gauge", "gauge"), ("mp2760-ups", "charger")])
def test_so_do_those_of_the_other_chips(rig, example, role):
    start_example(rig, example)
    bridge = Bridge(rig)
    bridge.wait_metric(f'bmsd_chip_valid{{pack="{example}",role="{role}"}}', 1)
    promtool("check", "metrics", input=bridge.request("/metrics").text)


def test_the_alert_rules_fire_when_they_should():
    promtool("check", "rules", "--lint-fatal", RULES)
    promtool("test", "rules", RULE_TESTS)


def test_every_alert_rule_is_seen_to_fire():
    tested = re.findall(r"alertname: (\w+)\n +exp_alerts:\n", RULE_TESTS.read_text())
    assert set(re.findall(r"alert: (\w+)", RULES.read_text())) == set(tested)
