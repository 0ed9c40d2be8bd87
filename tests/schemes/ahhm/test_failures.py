"""Lost messages and failures."""

import pytest

from p4cast.scenario.model import Fail, Join, Leave, Restore, SendStep
from tests.schemes.ahhm.networks import figure_3, gmt, lose_first, nft, sent
from tests.support.labs import problems, record, virtual_lab


@pytest.mark.parametrize("kind", ["nrs_query", "nrs_answer", "join_request", "join_response", "nrs_register"])
def test_a_join_builds_the_same_tree_when_a_message_is_lost(kind):
    with figure_3() as lab:
        lost = lose_first(lab, kind)
        lab.do(Join("g", ("R1",)))
        assert len(lost) == 1
        assert nft(lab) == {"N1": (None, ["N2"]), "N2": ("N1", []), "N6": ("N2", ["R1"])}
        assert gmt(lab) == {"N2": ["N6"]}


def test_a_lost_leave_is_repeated():
    with figure_3() as lab:
        lab.do(Join("g", ("R1",)))
        frames, began = record(lab), lab.engine.now()
        lose_first(lab, "leave")
        lab.do(Leave("g", ("R1",)))
        assert sent(lab, frames, "leave") == ["N6>N4", "N4>N2", "N2>N1"]
        assert lab.plane.last_activity - began < 2 * lab.scheme.options.retry
        assert (nft(lab), gmt(lab)) == ({"N1": (None, [])}, {})


def test_a_branch_expires_when_every_leave_is_lost():
    with figure_3() as lab:
        lab.do(Join("g", ("R1",)))
        lose_first(lab, "leave", 100)
        lab.do(Leave("g", ("R1",)))
        assert (nft(lab), gmt(lab)) == ({"N1": (None, [])}, {})


def test_a_receiver_joins_while_the_nrs_is_cut_off_and_the_nrs_learns_of_it_later():
    with virtual_lab("ahhm", "linear:4", options={"nrs": "s4"}) as lab:
        for step in (Fail(switch="s4"), Join("g", ("h3",)), SendStep("g", 3), Restore(switch="s4")):
            lab.do(step)
        frames = record(lab)
        lab.do(Join("g", ("h4",)))
        assert sent(lab, frames, "join_request") == ["s4>s3"]
        assert lab.finish().sends[0].received == {"h3": 3}


def test_a_receiver_joins_when_the_nrs_never_answers():
    with figure_3() as lab:
        lose_first(lab, "nrs_answer", 100)
        lab.do(Join("g", ("R1",)))
        assert nft(lab)["N6"] == ("N2", ["R1"])


@pytest.mark.parametrize("threshold", [0, 20])
def test_the_tree_is_whole_again_as_soon_as_the_routes_are(threshold):
    with virtual_lab("ahhm", "ring:6", options={"threshold": threshold}, reconvergence=0.1) as lab:
        lab.do(Join("g", ("h2", "h3", "h4")))
        lab.do(SendStep("g", 200, rate=200, background=True))
        lab.do(Fail(link=("s1", "s2")))
        result = lab.finish()
    assert problems(result) == []
    assert all(100 <= gap <= 150 for gap in result.sends[0].outage_ms.values())


def test_a_rer_does_not_rejoin_through_its_own_subtree_when_the_detach_is_lost():
    with virtual_lab("ahhm", "ring:6") as lab:
        lab.do(Join("g", ("h2", "h3")))
        lost = lose_first(lab, "detach")
        lab.do(Fail(link=("s1", "s2")))
        assert len(lost) == 1
        parents = {switch: parent for switch, (parent, _) in nft(lab).items()}
    assert parents == {"s1": None, "s6": "s1", "s5": "s6", "s4": "s5", "s3": "s4", "s2": "s3"}


def test_receivers_resume_when_the_source_comes_back():
    with figure_3() as lab:
        lab.do(Join("g", ("R1", "R2")))
        lab.do(Fail(host="h1"))
        assert (nft(lab), gmt(lab)) == ({"N6": (None, []), "N7": (None, [])}, {})
        lab.do(Restore(host="h1"))
        lab.do(SendStep("g", 3))
        assert lab.finish().sends[0].received == {"R1": 3, "R2": 3}


def test_the_repaired_tree_does_not_depend_on_timing():
    trees = []
    for seed in range(4):
        with virtual_lab("ahhm", "abilene", seed=seed) as lab:
            lab.do(Join("g", tuple(lab.network.hosts)[:0:-2]))
            ser = lab.groups["g"].source.switch
            _, (child, *_) = nft(lab)[ser]
            lab.do(Fail(link=(ser, child)))
            trees.append(nft(lab))
    assert all(tree == trees[0] for tree in trees)
