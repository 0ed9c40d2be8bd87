import os
import sys

import pytest

from p4cast.runtime.container import IMAGE_VARIABLE, RUNTIME_VARIABLE
from tests.support.fake_programs import FakeMachine

_CHOSEN_RUNTIME = os.environ.get(RUNTIME_VARIABLE, "")  # read before the suite turns containers off


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine without p4c, docker or podman, until the test installs their stand-ins."""
    if sys.platform != "linux":
        pytest.skip("needs Linux: the stand-in for a container runs its commands on this machine")
    machine = FakeMachine(tmp_path / "machine")
    monkeypatch.setenv("PATH", str(machine.bin))
    for variable in (RUNTIME_VARIABLE, IMAGE_VARIABLE, "MAKEFLAGS", "ARGS", "OUT", "SCENARIO", "SUDO_UID"):
        monkeypatch.delenv(variable, raising=False)
    return machine


@pytest.fixture
def real_image(monkeypatch):
    """An image with p4c and BMv2 that this machine's docker or podman already has."""
    if not (name := os.environ.get("P4CAST_TEST_IMAGE")):
        pytest.skip("needs a container image with p4c and BMv2: set P4CAST_TEST_IMAGE to its name")
    monkeypatch.setenv(RUNTIME_VARIABLE, _CHOSEN_RUNTIME)
    monkeypatch.setenv(IMAGE_VARIABLE, name)
    return name
