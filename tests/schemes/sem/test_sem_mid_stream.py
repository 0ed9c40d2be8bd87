"""Changes to a SEM tree while a stream flows."""

import pytest

from p4cast.lab.runner import run
from p4cast.scenario.model import Join, Leave, SendStep, Wait
from p4cast.schemes.sem.source_router import SourceRouter
from tests.schemes.sem.helpers import figure_2, sem_lab
from tests.support.labs import ENGINES, is_data, problems, scenario


def change_in_mid_stream(step, **options):
    with sem_lab(delay="10ms", **options) as lab:
        lab.do(Join("g", ("B", "D") if isinstance(step, Join) else ("B", "D", "F")))
        lab.do(SendStep("g", packets=400, rate=1000, background=True))
        lab.do(step)
        return lab.finish()


@pytest.mark.parametrize(
    "step", [Join("g", ("F",)), Leave("g", ("F",)), Join("g", ("E",)), Leave("g", ("B",))]
)
def test_when_the_tree_changes_in_mid_stream_those_who_stay_lose_nothing_and_get_nothing_twice(step):
    result = change_in_mid_stream(step)
    assert problems(result) == []
    assert result.sends[0].received["D"] == 400


@pytest.mark.parametrize(("drain", "harmed"), [(1, False), (0, True)])
def test_a_retire_that_overtakes_the_data_costs_packets_unless_a_drain_holds_it_back(drain, harmed):
    with sem_lab(drain=drain) as lab:
        lab.do(Join("g", ("B", "D")))
        lab.engine.meddler = lambda hop, frame: (0.02 * is_data(frame),)
        lab.do(SendStep("g", packets=200, background=True))
        lab.do(Wait(0.1))
        lab.do(Join("g", ("F",)))
        assert ("D" in lab.finish().sends[0].missing) == harmed


def test_switching_before_the_new_tree_has_answered_costs_those_who_stay_packets(monkeypatch):
    build = SourceRouter._build

    def hasty(root):
        yield from build(root)
        if root._building:
            yield from root.on_built(root._building.generation)

    monkeypatch.setattr(SourceRouter, "_build", hasty)
    assert "D" in change_in_mid_stream(Join("g", ("F",))).sends[0].missing


@pytest.mark.parametrize("engine", ENGINES[1:])
def test_on_real_sockets_a_branch_comes_and_goes_and_those_who_stay_lose_nothing(engine):
    steps = [
        {"join": {"group": "g", "hosts": ["D"]}},
        {"send": {"group": "g", "packets": 600, "rate": 200, "background": True}},
        {"join": {"group": "g", "hosts": ["E", "F"]}},
        {"leave": {"group": "g", "hosts": ["E", "F"]}},
    ]
    result = run(scenario("sem", figure_2(), steps, {"g": {"source": "S", "family": "ipv6"}}), engine)
    assert problems(result) == []
    assert result.sends[0].received["D"] == 600


def test_a_leaf_that_comes_back_while_the_tree_without_it_is_built_has_no_gap():
    """B's LEAVE and JOIN take 30 ms to the source's router. A tree that reaches D takes 120 ms to build."""
    events = [
        {"at": 0, "send": {"packets": 500, "rate": 1000}},
        {"at": 0.05, "leave": {"hosts": ["B"]}},
        {"at": 0.07, "join": {"hosts": ["B"]}},
    ]
    steps = [{"join": {"hosts": ["B", "D"]}}, {"timeline": events}]
    result = run(scenario("sem", figure_2("10ms"), steps, {"g": {"source": "S"}}), "virtual")
    assert problems(result) == []
    # It loses only packets that were under way when it left, and none that was sent after it came back.
    assert set(result.sends[0].account["B"].lost) == {"leaving"}
    assert result.state == {"g": {router: {"mft": 1} for router in ("R1", "R3", "R4", "R8")}}
