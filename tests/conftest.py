import os
import shutil
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings
from scapy.layers.l2 import Neighbor

from p4cast.cli.main import main
from p4cast.engines import machine, tools
from p4cast.engines.choice import lack
from p4cast.runtime.program import COMPILER

pytest.register_assert_rewrite("tests.support")

# A busy machine is no failure, and a run in CI must be repeatable.
settings.register_profile(
    "p4cast", deadline=None, derandomize=True, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("p4cast")


@cache
def _lack(need):
    if need == "p4c":
        return None if shutil.which(COMPILER) else f"{COMPILER} is not on PATH"
    if need == "bmv2":
        return lack(need) or next(filter(None, machine.bmv2_faults()), None)
    return tools.lack(need) if need in tools.TOOLS else lack(need)


def pytest_runtest_setup(item):
    """Skip what the machine cannot run, unless P4CAST_REQUIRE (say "mininet,bmv2,ping") says that it must."""
    needs = [mark for mark in ("p4c", "bmv2", "mininet") if item.get_closest_marker(mark)]
    needs += [name for mark in item.iter_markers("tools") for name in mark.args]
    for need in needs:
        if reason := _lack(need):
            if need in os.environ.get("P4CAST_REQUIRE", "").split(","):
                pytest.fail(f"{need} is required here: {reason}", pytrace=False)
            pytest.skip(f"needs {need}: {getattr(reason, 'cause', reason)}")


@pytest.fixture(autouse=True)
def _no_neighbour_discovery(monkeypatch):
    """Given an Ether without a destination, scapy would ask this machine's own network for one."""
    monkeypatch.setattr(Neighbor, "resolve", lambda *_: pytest.fail("give the Ether layer its `dst`"))


@pytest.fixture(autouse=True)
def _no_containers(monkeypatch):
    """Without p4c, a test would otherwise depend on this machine's docker or podman and on their images."""
    monkeypatch.setenv("P4CAST_CONTAINER", "none")


@pytest.fixture(scope="session")
def data_dir():
    """Public data files that cannot be shipped with the project."""
    if not (folder := os.environ.get("P4CAST_DATA")):
        pytest.skip("needs outside data: set P4CAST_DATA to its folder")
    return Path(folder)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the `p4cast` command in this process."""
    monkeypatch.setenv("COLUMNS", "160")

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code, *capsys.readouterr())

    return run
