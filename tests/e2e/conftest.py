import pytest

from harness import BMSCTL


@pytest.fixture
def bmsctl(rig):
    """Runs bmsctl, checks its exit status, and returns its output, or its complaint."""

    def run(*arguments, status=0, typed=""):
        done = rig.run(BMSCTL, *arguments, check=False, input=typed)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    return run
