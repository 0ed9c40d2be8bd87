"""Changes to a SEM tree while its data waits in the queue of a slow link."""

import pytest

from p4cast.lab.runner import run
from p4cast.scenario.model import Join, Leave
from p4cast.schemes.sem.messenger import Messenger
from p4cast.schemes.sem.wire import Kind
from tests.schemes.sem.helpers import FAMILIES, figure_2, holders, messages
from tests.support.labs import problems, record, scenario, virtual_lab


def with_slow_link(ends, queue="unlimited"):
    topology = figure_2()
    for link in topology["links"]:
        if link["ends"] == ends:
            link.update(bandwidth="100kbps", queue=queue)
    return topology


def leave_behind_a_queue(topology, family="ipv4", packets=70, leaver="B"):
    """At 100 kbps, the packets that are sent before the leave take 5 s, which is more than `hold`."""
    events = [
        {"at": 0, "send": {"packets": packets, "rate": 100, "size": 1200}},
        {"at": 0.5, "leave": {"hosts": [leaver]}},
    ]
    steps = [{"join": {"hosts": ["B", "D", "F"]}}, {"timeline": events}]
    return run(scenario("sem", topology, steps, {"g": {"source": "S", "family": family}}), "virtual")


ONE_TREE = {"g": {router: {"mft": 1} for router in ("R1", "R7", "R8", "R9")}}


@FAMILIES
@pytest.mark.parametrize("ends", [["R1", "R2"], ["R5", "R6"], ["R7", "R8"]], ids="-".join)
def test_a_replaced_tree_stays_until_its_data_has_left_the_queues(ends, family):
    result = leave_behind_a_queue(with_slow_link(ends), family)
    assert problems(result) == []
    assert [result.sends[0].received[host] for host in "DF"] == [70, 70]
    assert result.state == ONE_TREE


def test_a_router_that_stops_branching_still_forwards_the_data_that_waits_in_front_of_it():
    result = leave_behind_a_queue(with_slow_link(["R5", "R6"]), leaver="F")
    assert problems(result) == []
    assert result.sends[0].received["D"] == 70


def test_without_markers_retire_overtakes_the_queued_data(monkeypatch):
    monkeypatch.setattr(Messenger, "has_queue_towards", lambda *_: False)
    assert "D" in leave_behind_a_queue(with_slow_link(["R5", "R6"]), leaver="F").sends[0].missing


def test_a_marker_that_a_full_queue_drops_is_sent_again():
    result = leave_behind_a_queue(with_slow_link(["R5", "R6"], queue=30), packets=150)
    assert problems(result) == []
    assert set(result.sends[0].account["D"].lost) == {"queue"}
    assert result.state == ONE_TREE


@pytest.mark.parametrize(("ends", "leaves"), [(None, []), (["R7", "R8"], ["R8"]), (["R3", "R4"], [])])
def test_markers_go_only_to_the_leaves_that_stay_and_are_behind_a_queue(ends, leaves):
    with virtual_lab("sem", with_slow_link(ends), groups={"g": {"source": "S"}}) as lab:
        lab.do(Join("g", ("B", "D", "F")))
        frames = record(lab)
        lab.do(Leave("g", ("B",)))
        acks = [message for hop, message in messages(frames, Kind.MARKER_ACK) if hop == "R2>R1"]
        assert [lab.network.router_of(ack.router).name for ack in acks] == leaves
        assert holders(lab) == {"R1", "R7", "R8", "R9"}
