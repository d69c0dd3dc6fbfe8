import contextlib

import pytest

import simulator


@pytest.fixture
def pack_file(tmp_path):
    """Writes the file of a 14-cell MP2791 pack. Keywords add to or replace its [afe] keys."""

    def write(name="ups", **afe):
        keys = {"chip": "mp2791", "device": "/dev/i2c-1", "shunt_mohm": 0.5, **afe}
        path = tmp_path / f"{name}.conf"
        path.write_text("[pack]\nchemistry = nmc\ncells = 14\ncapacity_ah = 20\n[afe]\n"
                        + "".join(f"{key} = {value}\n" for key, value in keys.items()))
        return path

    return write


@pytest.fixture
def start(monkeypatch):
    """Starts bmssim on pack files, until the end of the test."""
    with contextlib.ExitStack() as stack:

        def start_simulator(*files, options=()):
            running = stack.enter_context(simulator.Simulator(files, options))
            monkeypatch.setenv("BMSSIM_DEVICES", running.environment["BMSSIM_DEVICES"])
            return running

        yield start_simulator
