"""Algorithms 1 and 2, on a network that fits what §4.1 says of Fig. 3."""

import networkx as nx
import pytest

from p4cast.schemes.sdum.algorithm import Branch, ForkTree


class Paths:
    def __init__(self, edges):
        self.graph = nx.Graph(edges)

    def distance(self, a, b):
        return len(self.path(a, b)) - 1 if self.path(a, b) else float("inf")

    def path(self, a, b):
        return nx.shortest_path(self.graph, a, b) if nx.has_path(self.graph, a, b) else []


FIGURE_3 = Paths([(1, 2), (2, 3), (3, 4), (4, 5), (4, 6), (2, 7), (7, 8)])


def figure_3(**keywords):
    tree = ForkTree(1, FIGURE_3, **keywords)
    for receiver, switch in (("R1", 5), ("R2", 6), ("R3", 8)):
        tree.join(receiver, switch)
    return tree


def test_the_first_receiver_needs_no_rule_and_its_path_becomes_the_ofsl():
    tree = ForkTree(1, FIGURE_3)
    tree.join("R1", 5)
    assert (list(tree.ofsl), tree.fofs, tree.direct()) == ([1, 2, 3, 4, 5], {}, ["R1"])


def test_ofs4_forks_for_r2_and_ofs2_for_r3_both_from_the_stream_to_r1():
    tree = figure_3()
    assert tree.fofs == {"R2": 4, "R3": 2}
    assert tree.branches["R2"] == Branch("R1", (4, 6))
    assert tree.branches["R3"] == Branch("R1", (2, 7, 8))
    assert (list(tree.rl), sorted(tree.ofsl), tree.eofs) == (["R1", "R2", "R3"], [*range(1, 9)], set())


@pytest.mark.parametrize(("full", "fork"), [({2}, 1), ({1, 2}, 3), ({1, 2, 3}, 4)])
def test_an_overloaded_switch_goes_to_eofs_and_a_tie_goes_to_the_one_nearest_the_source(full, fork):
    tree = figure_3(fits=lambda switch, receivers: switch not in full)
    assert (tree.fofs["R3"], tree.eofs) == (fork, full)


def test_a_legacy_router_is_never_in_the_ofsl():
    tree = figure_3(legacy={2, 4})
    assert (sorted(tree.ofsl), tree.fofs, tree.eofs) == ([1, 3, 5, 6, 7, 8], {"R2": 3, "R3": 1}, set())


def test_the_source_serves_a_receiver_for_which_no_switch_can_fork():
    tree = figure_3(fits=lambda switch, receivers: switch == 4 and len(receivers) <= 1)
    assert (tree.fofs, tree.direct()) == ({"R2": 4}, ["R1", "R3"])


def test_a_branch_that_feeds_nobody_else_is_just_pruned():
    tree = figure_3()
    before = dict(tree.branches)
    tree.leave("R3")
    assert tree.branches == {"R1": before["R1"], "R2": before["R2"]}
    assert sorted(tree.ofsl) == [1, 2, 3, 4, 5, 6]


def test_a_receiver_on_the_branch_of_one_that_leaves_gets_another_fork():
    tree = figure_3()
    tree.join("R4", 7)
    assert tree.branches["R4"] == Branch("R3", (7,))
    tree.leave("R3")
    assert (tree.branches["R4"], tree.fofs) == (Branch("R1", (2, 7)), {"R2": 4, "R4": 2})


def test_the_second_receiver_takes_over_the_stream_when_the_first_leaves():
    tree = figure_3()
    tree.leave("R1")
    assert tree.branches == {"R2": Branch(None, (1, 2, 3, 4, 6)), "R3": Branch("R2", (2, 7, 8))}


def test_a_receiver_out_of_reach_takes_no_rule():
    tree = ForkTree(1, Paths([(1, 2), (3, 4)]))
    tree.join("near", 2)
    tree.join("far", 4)
    assert (tree.fofs, tree.branches["far"]) == ({}, Branch(None, ()))
