"""The messages of §III, and the soft state that they keep."""

from random import Random

import pytest

from p4cast.scenario.model import Fail, Join, Leave, Restore, SendStep, Wait
from p4cast.schemes.common.packets import datagram_in
from p4cast.schemes.sem.algorithm import mft_entries
from p4cast.schemes.sem.wire import Kind
from tests.schemes.sem.helpers import ALL, holders, messages, name_of, probe, sem_lab
from tests.support.labs import record, virtual_lab
from tests.support.properties import random_topology


def lose(lab, hop, *kinds):
    lab.engine.meddler = lambda at, frame: (
        () if str(at) == hop and lab.scheme.message_type(frame) in kinds else (0,)
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_routers_build_the_tree_that_the_graph_level_model_gives(seed):
    topology = random_topology(Random(seed))
    with virtual_lab("sem", topology) as lab:
        receivers = tuple(host for host in topology["hosts"] if host != "h1")
        lab.do(Join("g", receivers))
        path = lab.plane.underlay.routes.path
        leaves = {topology["hosts"][host] for host in receivers}
        model = mft_entries(topology["hosts"]["h1"], leaves, lambda here, leaf: path(here, leaf)[1])
        built = {
            name: {name_of(lab, found.address) for found in entry.next.values()}
            for name, router in lab.plane.routers.items()
            for entry in router.mft.get(lab.groups["g"].channel, {}).values()
        }
        assert built == {name: set(routers) for name, routers in model.items()}
        assert holders(lab) == set(model)


def test_a_join_goes_to_the_source_and_a_branch_comes_back_and_is_answered_as_in_section_3():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D")))
        frames = record(lab)
        lab.do(Join("g", ("F",)))
        assert [hop for hop, _ in messages(frames, Kind.JOIN)] == [
            "R9>R7",
            "R7>R6",
            "R6>R5",
            "R5>R3",
            "R3>R2",
            "R2>R1",
        ]
        branches = {
            hop: (name_of(lab, branch.router), [name_of(lab, leaf) for leaf in branch.leaves])
            for hop, branch in messages(frames, Kind.BRANCH)
        }
        assert branches == {
            **dict.fromkeys(("R1>R2", "R2>R3"), ("R1", ["R4", "R8", "R9"])),
            **dict.fromkeys(("R3>R5", "R5>R6", "R6>R7"), ("R3", ["R8", "R9"])),
            **{"R3>R4": ("R3", ["R4"]), "R7>R8": ("R7", ["R8"]), "R7>R9": ("R7", ["R9"])},
        }
        answers = [hop for hop, _ in messages(frames, Kind.PREVIOUS_BRANCH)]
        # Nothing changes at R4, so it does not answer.
        assert sorted(answers) == ["R2>R1", "R3>R2", "R5>R3", "R6>R5", "R7>R6", "R8>R7", "R9>R7"]


def test_a_second_member_behind_a_leaf_sends_nothing_beyond_it():
    with sem_lab() as lab:
        lab.do(Join("g", ("B",)))
        before = lab.result().control.by_type
        lab.do(Join("g", ("C",)))
        lab.do(Leave("g", ("B",)))
        assert lab.result().control.by_type == before | {"report": 3}
        assert probe(lab).received == {"C": 5}


@pytest.mark.parametrize("refresh", [0.5, 1])
def test_a_steady_tree_has_a_branch_and_an_alive_on_each_link_a_period_and_no_write(refresh):
    with sem_lab(refresh=refresh) as lab:
        lab.do(Join("g", ALL))
        lab.do(Wait(0.2))
        before, frames = lab.result().control, record(lab)
        lab.do(Wait(10))
        after = lab.result().control
    assert (after.messages, after.writes) == (before.messages, before.writes)
    counts = {kind: len(found) for kind in Kind if (found := messages(frames, kind))}
    assert counts == dict.fromkeys((Kind.BRANCH, Kind.ALIVE), 8 * 10 / refresh)


@pytest.mark.parametrize("prompt", [True, False])
def test_a_router_that_stops_branching_drops_its_entry_and_the_last_leave_leaves_none(prompt):
    with sem_lab(prompt_leave=prompt) as lab:
        lab.do(Join("g", ("B", "D", "F")))
        frames = record(lab)
        lab.do(Leave("g", ("F",)))
        assert holders(lab) == {"R1", "R3", "R4", "R8"}
        hop, leave = messages(frames, Kind.LEAVE)[0]
        assert (hop, name_of(lab, leave.router)) == ("R9>R7" if prompt else "R7>R6", "R9")
        lab.do(Leave("g", ("B", "D")))
        assert holders(lab) == set()


def test_missing_alives_tell_of_a_dead_leaf_before_the_routes_do():
    with sem_lab(reconvergence=20) as lab:
        lab.do(Join("g", ("B", "D", "F")))
        lab.do(SendStep("g", packets=100, rate=10, background=True))
        lab.do(Fail(switch="R9"))
        send = lab.finish().sends[0]
        assert (send.received["B"], send.received["D"], set(send.state)) == (
            100,
            100,
            {"R1", "R3", "R4", "R8"},
        )
        assert lab.counters()["R7"] == {"alive_missed": 1}
        lab.do(Restore(switch="R9"))
        assert probe(lab).received["F"] == 5


def test_entries_expire_without_branches_and_their_leaves_join_again():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D", "F")))
        lose(lab, "R5>R6", "branch")
        lab.do(Wait(4))
        assert not {"R7", "R8", "R9"} & set(lab.state()["g"])
        lab.engine.meddler = None
        lab.settle(after_loss=True)
        assert holders(lab) == {"R1", "R3", "R7", "R4", "R8", "R9"}
        probe(lab)


def test_the_old_tree_serves_on_while_the_new_one_cannot_be_finished():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D")))
        lose(lab, "R9>R7", "previous_branch")
        lab.do(Join("g", ("F",)))
        lab.do(Wait(10))
        lab.do(SendStep("g", packets=5))
        assert lab.result().sends[0].received == {"B": 5, "D": 5, "F": 0}
        lab.engine.meddler = None
        lab.settle(after_loss=True)
        lab.do(SendStep("g", packets=5))
        assert lab.result().sends[1].received == {"B": 5, "D": 5, "F": 5}


def test_a_branch_that_new_routes_send_back_to_the_sources_router_ends_there():
    with virtual_lab("sem", "ring:5", options={"drain": 5}) as lab:
        lab.do(Join("g", ("h3",)))
        frames = record(lab)
        lab.do(Fail(link=("s2", "s3")))
        hops = [hop for hop, _ in messages(frames, Kind.BRANCH)]
        assert 0 < hops.count("s2>s1") <= 6  # the old tree's refreshes, one a second while it drains
        probe(lab)


def test_late_messages_do_not_bring_an_old_branch_back():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D")))
        frames = []
        lab.observer.watchers.append(lambda hop, frame: frames.append((lab.network.hops[hop], frame)))
        lab.do(Join("g", ("F",)))
        lab.do(Leave("g", ("F",)))
        writes = lab.plane.writes
        for hop, frame in list(frames):
            datagram = datagram_in(frame)
            if hop.link and name_of(lab, datagram.destination) == hop.target:
                lab.plane.on_packet_in(hop.target, hop.target_port, frame)
        lab.settle()
        assert (holders(lab), lab.plane.writes) == ({"R1", "R3", "R4", "R8"}, writes)


def test_a_long_list_of_leaves_spans_several_branch_messages():
    with sem_lab(leaves_per_branch=1) as lab:
        lab.do(Join("g", ("B", "D")))
        frames = record(lab)
        lab.do(Join("g", ("F",)))
        first = [m for hop, m in messages(frames, Kind.BRANCH) if hop == "R2>R3" and m.build]
        assert [(m.part, m.parts, len(m.leaves)) for m in first] == [(0, 3, 1), (1, 3, 1), (2, 3, 1)]
        assert holders(lab) == {"R1", "R3", "R7", "R4", "R8", "R9"}
        probe(lab)
