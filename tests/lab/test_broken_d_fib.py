"""The verdict comes from what hosts received, so it sees tables changed behind the controller's back."""

import json
from functools import partial

import pytest

from p4cast.lab import runner
from p4cast.runtime.entities import Replica, Replication, Update
from p4cast.scenario.load import scenario_to_data
from p4cast.scenario.model import SendStep
from tests.support.labs import ENGINES, problems, scenario

TWO_ON_ONE_ACR = scenario(
    "source-multicast",
    {"switches": ["s1", "s2"], "hosts": {"h1": "s1", "h2": "s2", "h3": "s2"}, "links": [["s1", "s2"]]},
    [{"join": {"group": "g", "hosts": ["h2", "h3"]}}],
)


def remove(entities, port):
    return [
        Update("delete", e) for e in entities if getattr(e, "table", "") == "d_fib" and e.key("port") == port
    ]


def double(entities, port):
    groups = [e for e in entities if isinstance(e, Replication) and Replica(port, 1) in e.replicas]
    return [Update("modify", Replication(group.id, group.replicas | {Replica(port, 2)})) for group in groups]


def play_with(damage, lab):
    lab.do(lab.scenario.steps[0])
    landed = []
    updates = damage(lab.plane.reconcilers["s2"].entities(), lab.network.hosts["h3"].port)
    lab.engine.write("s2", updates, lambda: landed.append(True))
    assert lab.engine.run_until(lambda: bool(landed), lab.engine.now() + 60)
    lab.do(SendStep("g", packets=20))
    return lab.finish()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_removed_d_fib_shows_as_missing_packets_and_in_the_state(engine):
    result = runner.with_lab(TWO_ON_ONE_ACR, partial(play_with, remove), engine)
    (send,) = result.sends
    assert (result.ok, send.received, send.state["s2"]["d_fib"]) == (False, {"h2": 20, "h3": 0}, 1)
    assert problems(result) == [
        "h3 missed 20 of 20 packets; the first, number 1, was last seen entering s2 from s1"
        " (s2 has counted 20 no_d_fib)"
    ]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_doubled_d_fib_shows_as_duplicates(engine):
    result = runner.with_lab(TWO_ON_ONE_ACR, partial(play_with, double), engine)
    (send,) = result.sends
    assert (result.ok, send.received, send.duplicates) == (False, {"h2": 20, "h3": 20}, 20)
    assert problems(result) == ["h3 got 20 duplicates; the first was of number 1"]


@pytest.mark.parametrize(
    ("damage", "said"),
    [(remove, "h3 missed 20 of 20"), (double, "h3 got 20 duplicates; the first was of number 1")],
)
def test_a_failed_verdict_is_status_1_and_is_saved(damage, said, cli, tmp_path, monkeypatch):
    (tmp_path / "s.yaml").write_text(json.dumps(scenario_to_data(TWO_ON_ONE_ACR)))
    monkeypatch.setattr(runner, "play", partial(play_with, damage))
    status, out, _ = cli("run", tmp_path / "s.yaml", "--engine", "virtual", "--out", tmp_path)
    assert status == 1
    assert "FAIL" in out
    assert said in out
    assert json.loads((tmp_path / "result.json").read_text())["ok"] is False
