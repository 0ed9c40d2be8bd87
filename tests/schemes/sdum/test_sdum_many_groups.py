"""One controller for many groups: no group waits for another, and each change writes only what it must."""

from random import Random

import pytest

from p4cast.lab.runner import run
from p4cast.schemes.agent import Channel
from p4cast.schemes.effects import Install, flattened
from p4cast.schemes.sdum.algorithm import ForkTree
from p4cast.schemes.sdum.central import Controller
from p4cast.schemes.sdum.options import SdumOptions
from p4cast.schemes.sdum.tables import GroupRules, Switches
from p4cast.schemes.sdum.wire import Endpoint
from p4cast.topology.load import load_topology
from p4cast.topology.network import Network
from p4cast.topology.routes import Routes
from tests.support.labs import ENGINES, problems, scenario


def join_at_once(count, engine="virtual"):
    """Each group gets a second and a third receiver, loses its first, and then sends."""
    groups = {f"g{n}": {"source": "h1"} for n in range(count)}
    first = [{"at": 0, "join": {"group": group, "hosts": ["h4"]}} for group in groups]
    joins = [{"at": 0, "join": {"group": group, "hosts": ["h2", "h3"]}} for group in groups]
    leaves = [{"at": 0, "leave": {"group": group, "hosts": ["h4"]}} for group in groups]
    sends = [{"at": 0, "send": {"group": group, "packets": 1}} for group in groups]
    steps = [{"timeline": events} for events in (first, joins, leaves, sends)]
    return run(scenario("sdum", "linear:4", steps, groups, {"drain": 0.05}), engine)


def slowest_join_ms(count):
    result = join_at_once(count)
    assert problems(result) == []
    return max(join.ready_ms for join in result.joins)


def test_thirty_groups_join_about_as_fast_as_one_unless_the_controller_keeps_one_order(monkeypatch):
    alone = slowest_join_ms(1)
    assert slowest_join_ms(30) < 2 * alone
    on_packet = Controller.on_packet
    monkeypatch.setattr(Controller, "on_packet", lambda *arguments: flattened(on_packet(*arguments)))
    assert slowest_join_ms(30) > 10 * alone


@pytest.mark.parametrize("engine", ENGINES)
def test_writes_that_are_under_way_together_leave_each_group_its_rule(engine):
    result = join_at_once(8, engine)
    assert problems(result) == []
    assert [sum(kinds["fork"] for kinds in state.values()) for state in result.state.values()] == [1] * 8


class RulesThatLookAtEverySwitch(GroupRules):
    def _changed_switches(self, trees):
        return set(self._switches.network.routers)


@pytest.mark.parametrize("seed", range(5))
def test_looking_only_at_the_switches_that_changed_misses_no_entry(seed):
    random, network = Random(seed), Network(load_topology("abilene"))
    source, *hosts = network.hosts.values()
    channel = Channel(source.ipv4, source.ipv4)
    all_rules = [
        kind(channel, Switches(network, SdumOptions())) for kind in (GroupRules, RulesThatLookAtEverySwitch)
    ]
    installed = [{}, {}]
    tree, trees = ForkTree(source.switch, Routes(network)), {}
    for _ in range(60):
        tree, host = tree.copy(), random.choice(hosts)
        receiver = Endpoint(host.ipv4, 5001)
        if receiver in tree.rl:
            tree.leave(receiver)
        else:
            tree.join(receiver, host.switch)
        trees = {port: old for port, old in trees.items() if random.random() < 0.8}
        trees[random.randint(1, 3)] = tree
        for rules, entities in zip(all_rules, installed, strict=True):
            installs = [effect for effect in flattened(rules.install(trees)) if isinstance(effect, Install)]
            entities.update({install.switch: set(install.entities) for install in installs})
        assert installed[0] == installed[1]
