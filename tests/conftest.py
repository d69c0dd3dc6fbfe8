"""pytest puts this file's folder on the module path, so every test can import harness."""

import pytest

from harness import Rig


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    rig.close()
