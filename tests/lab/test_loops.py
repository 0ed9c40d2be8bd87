"""A forwarding loop ends the run, and its links are named."""

import os
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

import p4cast
from p4cast.errors import RunError
from p4cast.lab import loops
from p4cast.runtime.entities import Lpm, entry
from p4cast.scenario.model import Join, SendStep
from p4cast.schemes.effects import Install
from tests.support.labs import ENGINES, virtual_lab

SCENARIO = """\
topology: abilene
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h4], socket: false}  # or a real host's IGMP report would be the first to loop
  - send: {packets: 1}
"""


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("scheme", "what"), [("Flood", 'packet 1 of "g"'), ("FloodControl", "a hello message")]
)
def test_a_scheme_that_floods_ends_with_status_1_and_a_ring_of_real_links(scheme, what, engine, tmp_path):
    package = tmp_path / "flood-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: flood\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[p4cast.schemes]\nflood = flood:{scheme}\n")
    (tmp_path / "flood.yaml").write_text(SCENARIO)
    path = os.pathsep.join([str(tmp_path), str(Path(__file__).parent), *sys.path])
    command = ["run", "flood.yaml", "--scheme", "flood", "--engine", engine, "--out", "out"]
    done = subprocess.run(
        [sys.executable, "-m", "p4cast", *command],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "loop" in done.stdout) == (1, True), done.stdout + done.stderr
    result = p4cast.Result.load(tmp_path / "out" / "result.json")
    named = re.fullmatch(f"forwarding loop: {what} keeps going round the links (.*)", result.error)
    ring = [link.split(">") for link in named[1].split(", ")]
    links = {link.ends for link in p4cast.load("abilene").topology.links}
    assert all(frozenset(ends) in links for ends in ring)
    assert all(one[1] == following[0] for one, following in pairwise([*ring, ring[0]]))


def misroute(lab):
    """s3 sends packets for h4 back to s2."""
    back = lab.network.routers["s3"].port_to("s2").number
    route = entry("ipv4_route", {"dst": Lpm(int(lab.network.hosts["h4"].ipv4), 32)}, "route_ipv4", port=back)
    lab.plane.do("s3", [Install("wrong", [route])])
    lab.settle()


def test_a_loop_that_the_ttl_would_end_is_named_too():
    with virtual_lab("unicast", "linear:4") as lab:
        lab.do(Join("g", ("h4",)))
        misroute(lab)
        with pytest.raises(RunError, match=r"loop: packet 1 .* links (s2>s3, s3>s2|s3>s2, s2>s3)$"):
            lab.do(SendStep("g", 1))


def test_a_burst_too_large_to_remember_does_not_hide_a_loop(monkeypatch):
    monkeypatch.setattr(loops, "_MOST_COUNTS", 20)
    with virtual_lab("unicast", "linear:4") as lab:
        lab.do(Join("g", ("h4",)))
        misroute(lab)
        with pytest.raises(RunError, match="keeps going round the links"):
            lab.do(SendStep("g", 200, rate=1e7))


def test_many_honest_copies_in_both_directions_are_no_loop():
    hosts = {f"h{n}": "s1" if n % 2 else "s2" for n in range(1, 61)}
    topology = {"switches": ["s1", "s2"], "hosts": hosts, "links": [["s1", "s2"]]}
    with virtual_lab("unicast", topology, groups={"a": {"source": "h1"}, "b": {"source": "h2"}}) as lab:
        for group in "ab":
            lab.do(Join(group, tuple(list(hosts)[2:])))
        for group in "ab":
            lab.do(SendStep(group, 3, background=True))
        result = lab.finish()
    assert (result.ok, result.sends[0].links["s1>s2"].packets) == (True, 3 * 29)
