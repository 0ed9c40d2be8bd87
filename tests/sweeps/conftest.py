import sys

import pytest

from p4cast.report.metrics import METRICS
from p4cast.schemes import registry
from p4cast.sweeps.distributions import TIMINGS

CHURN = """\
topology: linear:3
workload: {kind: churn, groups: 1, members: 1, stay: 0.3s, duration: 0.5s, rate: 20}
"""
STEPS = """\
topology: linear:3
groups: {video: {source: h1}}
steps:
  - join: {hosts: [h2]}
  - send: {packets: 3}
"""
OUTSIDE_SCHEMES = """
import os, signal, time
from p4cast.schemes.base import OptionError
from p4cast.schemes.unicast import Unicast

def in_a_run(action):
    class Host(Unicast.Host):
        def __init__(self, *arguments):
            action()
            super().__init__(*arguments)
    return Host

def wait_for_the_gate():
    open("waiting", "w").close()
    while not os.path.exists("gate"):
        time.sleep(0.02)

class Mine(Unicast):
    name = "mine"

class Raises(Unicast):
    name = "raises"
    def max_payload(self, group):
        return 1 / 0

class Dies(Unicast):
    name, Host = "dies", in_a_run(lambda: os.kill(os.getpid(), signal.SIGKILL))

class Waits(Unicast):
    name, Host = "waits", in_a_run(wait_for_the_gate)

class Refuses(Unicast):
    name = "refuses"
    @classmethod
    def check(cls, options, topology):
        raise OptionError("hold", "not on this network")
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "churn.yaml").write_text(CHURN)
    (tmp_path / "steps.yaml").write_text(STEPS)


@pytest.fixture(autouse=True)
def _few_plots(monkeypatch):
    """Drawing is most of what a small sweep costs."""
    monkeypatch.setattr("p4cast.sweeps.report.METRICS", [m for m in METRICS if m.key == "copies"])
    monkeypatch.setattr("p4cast.sweeps.report.TIMINGS", TIMINGS[:1])


@pytest.fixture
def outside_schemes(tmp_path, monkeypatch):
    """Installs the schemes above, and returns their source file."""
    folder = tmp_path / "site"
    (folder / "outside-1.dist-info").mkdir(parents=True)
    (folder / "outside.py").write_text(OUTSIDE_SCHEMES)
    (folder / "outside-1.dist-info" / "METADATA").write_text("Name: outside\nVersion: 1\n")
    names = "mine", "raises", "dies", "waits", "refuses"
    points = "".join(f"{name} = outside:{name.title()}\n" for name in names)
    (folder / "outside-1.dist-info" / "entry_points.txt").write_text(f"[p4cast.schemes]\n{points}")
    monkeypatch.syspath_prepend(folder)
    registry._installed.cache_clear()
    yield folder / "outside.py"
    registry._installed.cache_clear()
    sys.modules.pop("outside", None)
