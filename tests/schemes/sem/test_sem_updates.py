"""A change of leaves keeps the entries of the branches that it does not touch."""

from collections import Counter

import pytest

from p4cast.lab.runner import run
from p4cast.scenario.model import Event, Fail, Join, Leave, SendStep, Timeline, Wait
from p4cast.schemes.sem.wire import Kind
from tests.schemes.sem.helpers import holders, messages, probe, sem_lab
from tests.support.labs import problems, record, scenario, virtual_lab


def record_writes(lab):
    """A counter of the updates to each switch from now on."""
    writes, write = Counter(), lab.engine.write

    def counted(switch, updates, done):
        writes[switch] += len(updates)
        write(switch, updates, done)

    lab.engine.write = counted
    return writes


@pytest.mark.parametrize(
    ("members", "step", "written"),
    [
        ("BD", Join("g", ("F",)), {"R1", "R3", "R7", "R9"}),
        ("BDF", Leave("g", ("F",)), {"R1", "R3", "R7", "R9"}),
        ("DF", Join("g", ("B",)), {"R1", "R3", "R4"}),
        ("BDF", Leave("g", ("B",)), {"R1", "R3", "R4"}),
    ],
)
def test_only_the_sources_switch_and_those_whose_copies_change_are_written(members, step, written):
    with sem_lab() as lab:
        lab.do(Join("g", tuple(members)))
        writes = record_writes(lab)
        lab.do(step)
        assert set(writes) == written
        lab.do(Wait(10))  # the entries that were kept are refreshed
        assert set(writes) == written
        assert set(probe(lab).received.values()) == {5}


def test_the_writes_of_a_join_do_not_grow_with_the_group():
    leaves = [f"s{n}" for n in range(2, 13)]
    star = {"switches": ["s1", *leaves], "links": [["s1", leaf] for leaf in leaves]}
    costs = []
    with virtual_lab("sem", star) as lab:
        for number in range(2, 13):
            before = lab.plane.writes
            lab.do(Join("g", (f"h{number}",)))
            costs.append(lab.plane.writes - before)
    assert len(set(costs[2:])) == 1


def test_a_change_of_routes_builds_every_entry_again():
    with virtual_lab("sem", "ring:6") as lab:
        lab.do(Join("g", ("h2", "h5")))
        frames = record(lab)
        lab.do(Fail(link=("s3", "s4")))
        assert {hop for hop, _ in messages(frames, Kind.PREVIOUS_BRANCH)} == {"s2>s1", "s5>s6", "s6>s1"}


def test_a_kept_branch_does_not_depend_on_the_branch_messages_that_changes_send_down_it():
    with sem_lab(hold=1.5) as lab:
        lab.do(Join("g", ("B", "D")))

        def lose_triggered_branches_to_r4(hop, frame):
            is_lost = str(hop) == "R3>R4" and lab.scheme.describe(frame) == ("branch", False)
            return () if is_lost else (0,)

        lab.engine.meddler = lose_triggered_branches_to_r4
        for step in (Join, Leave) * 4:
            lab.do(step("g", ("F",)))
            lab.do(Wait(0.4))
        assert lab.result().expiries == []
        assert probe(lab).received == {"B": 5, "D": 5}


def test_an_entry_whose_retire_was_lost_is_not_built_upon():
    """R7 keeps its first entry, whose branch to R8 leads to an entry that the second change removes."""
    events = (
        Event(0, Leave("g", ("F",))),
        Event(0.1, Leave("g", ("B",))),
        Event(0.2, Join("g", ("F",))),
        Event(0, SendStep("g", packets=50, rate=100)),
    )
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D", "F")))
        lost = []

        def lose_the_first_retire_to_r7(hop, frame):
            if not lost and str(hop) == "R6>R7" and lab.scheme.message_type(frame) == "retire":
                lost.append(frame)
                return ()
            return (0,)

        lab.engine.meddler = lose_the_first_retire_to_r7
        lab.do(Timeline(events))
        assert lost
        assert lab.result().sends[0].received["D"] == 50
        assert probe(lab).received == {"D": 5, "F": 5}
        assert holders(lab) == {"R1", "R7", "R8", "R9"}


def test_leaves_that_keep_leaving_and_coming_back_do_not_hold_up_a_new_leaf():
    """A tree takes 100 ms to build. Whenever one is ready, a leaf that it lacks has come back."""
    leaves = [f"s{n}" for n in range(3, 10)]
    links = [{"ends": ["s1", "s2"], "delay": "50ms"}, *(["s2", leaf] for leaf in leaves)]
    topology = {"switches": ["s1", "s2", *leaves], "links": links}
    restless = ["h3", "h4", "h5", "h6", "h7"]
    events = [{"at": 0, "send": {"packets": 200, "rate": 100}}, {"at": 0.03, "join": {"hosts": ["h9"]}}]
    for turn in range(36):
        host = restless[turn % len(restless)]
        events.append({"at": turn * 0.05, "leave": {"hosts": [host]}})
        events.append({"at": turn * 0.05 + 0.075, "join": {"hosts": [host]}})
    steps = [{"join": {"hosts": [*restless, "h8"]}}, {"timeline": events}]
    result = run(scenario("sem", topology, steps), "virtual")
    assert problems(result) == []
    assert result.sends[0].account["h9"].lost["joining"] < 50
