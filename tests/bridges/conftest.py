import tempfile
from pathlib import Path

import pytest

from bridges import Nut


@pytest.fixture
def nut(rig):
    # pytest's own directories can be too long for the path of a socket.
    with tempfile.TemporaryDirectory(prefix="nut-") as path:
        yield Nut(rig, Path(path)).configure()
