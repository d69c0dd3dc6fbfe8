"""A pack with a charger chip, seen through the stock tools."""

import pytest

from simulator import wait_for
from test_gpio import CHIP, TOOLS_ARE_V2

UPS = """
[pack]
chemistry = nmc
cells = 2
capacity_ah = 4
[charger]
chip = mp2760
device = /dev/i2c-1
acok_gpio = /dev/gpiochip0:4
[supervision]
mains_gpio = /dev/gpiochip0:5
"""


@pytest.fixture
def ups(start, tmp_path):
    path = tmp_path / "ups.conf"
    path.write_text(UPS)
    return start(path)


def test_i2cget_and_i2cset_move_the_charge_current(ups):
    assert ups.run("i2cget -y 1 0x09 0x15 w") == "0x3480"
    ups.run("i2cset -y 1 0x09 0x14 0x0280 w")
    assert ups.get("current") == "0.5"
    assert ups.run("i2cget -y 1 0x09 0x27 w") == "0x0028"
    ups.set("bus.charger dead")
    assert ups.attempt("i2cget -y 1 0x09 0x15 w").returncode != 0


def test_acok_and_the_mains_line_follow_the_mains(ups):
    def acok_and_mains():
        return ups.run(f"gpioget {'--numeric' if TOOLS_ARE_V2 else ''} {CHIP} 4 5")

    assert acok_and_mains() == "0 1"
    ups.set("mains off")
    assert acok_and_mains() == "1 0"
    ups.set("mains on")
    wait_for(lambda: acok_and_mains() == "0 1")
