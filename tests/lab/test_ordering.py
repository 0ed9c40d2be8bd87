"""Which of an agent's effects wait for which. The test lands each write itself."""

from random import Random
from types import SimpleNamespace

import pytest

from p4cast.lab.activity import Activity
from p4cast.lab.driver import Books, Driver
from p4cast.lab.loops import LoopWatch
from p4cast.runtime.entities import entry, replication
from p4cast.runtime.reconcile import Reconciler
from p4cast.schemes.effects import Cancel, Independent, Install, Send, Timer
from p4cast.topology.load import load_topology
from p4cast.topology.network import Network


class SlowEngine:
    def __init__(self):
        self.network = Network(load_topology("linear:2"))
        self.writes, self.sent, self.timers = [], [], []
        self.tables = {"s1": {}, "s2": {}}
        self.activity = Activity(self.now)
        reconcilers = {name: Reconciler() for name in self.tables}
        self.books = Books(self.activity, reconcilers, SimpleNamespace(), LoopWatch(self.network))
        self.driver = Driver("s1", self, SimpleNamespace(describe=lambda frame: None), self.books)

    def now(self):
        return 0

    def write(self, switch, updates, done):
        self.writes.append((switch, updates, done))

    def packet_out(self, switch, port, frame):
        self.sent.append(frame)

    def call_at(self, when, action):
        self.timers.append(when)

    def do(self, *effects):
        self.driver.do(effects)

    def land(self, place=0):
        switch, updates, done = self.writes.pop(place)
        table = self.tables[switch]
        for kind, entity in updates:
            assert (entity.identity in table) == (kind != "insert")
            table[entity.identity] = entity
            if kind == "delete":
                del table[entity.identity]
        done()


@pytest.fixture
def engine():
    return SlowEngine()


def row(number, table="t", port=1):
    return entry(table, {"n": number}, "forward", port=port)


def join(key, number):
    return [Install(key, [row(number)]), Send(key.encode())]


def test_without_independent_all_effects_keep_one_order(engine):
    engine.do(*join("a", 1))
    engine.do(Install("b", [row(2)], "s2"), Send(b"b"))
    assert (len(engine.writes), engine.sent) == (1, [])
    engine.land()
    assert (len(engine.writes), engine.sent) == (1, [b"a"])


def test_a_key_waits_for_its_own_writes_from_any_handler_and_for_no_others(engine):
    engine.do(Independent("a", join("a", 1)), Independent("b", join("b", 2)))
    engine.do(Independent("a", [Send(b"a again")]), Independent("c", [Send(b"c")]))
    engine.land(1)
    assert engine.sent == [b"c", b"b"]
    assert not engine.activity.is_idle()
    engine.land()
    assert engine.sent == [b"c", b"b", b"a", b"a again"]
    assert engine.activity.is_idle()


def test_an_effect_outside_waits_for_all_and_all_wait_for_it(engine):
    engine.do(Independent("a", join("a", 1)), Independent("b", join("b", 2)), Send(b"all"))
    engine.do(Independent("c", [Send(b"c")]))
    engine.land(1)
    assert engine.sent == [b"b"]
    engine.land()
    assert engine.sent == [b"b", b"a", b"all", b"c"]


def test_switches_are_written_side_by_side_and_the_answer_waits_for_the_last(engine):
    writes = [Independent(switch, [Install("a", [row(1)], switch)]) for switch in ("s1", "s2")]
    engine.do(Independent("a", [*writes, Send(b"a")]))
    engine.land(1)
    assert engine.sent == []
    engine.land()
    assert engine.sent == [b"a"]


def test_an_install_that_another_key_has_begun_is_waited_for(engine):
    engine.do(*(Independent(key, [Install("shared", [row(1)]), Send(key)]) for key in (b"a", b"b")))
    assert (len(engine.writes), engine.sent) == (1, [])
    engine.land()
    assert engine.sent == [b"a", b"b"]


def test_an_insert_waits_for_earlier_deletes_from_its_own_table_only(engine):
    engine.do(Install("a", [row(1)]))
    engine.land()
    engine.do(Independent("a", [Install("a")]), Independent("b", join("b", 2)))
    engine.do(Independent("c", [Install("c", [row(3, "other")])]))
    assert [updates[0].entity for _, updates, _ in engine.writes] == [row(1), row(3, "other")]


def test_a_timer_is_set_after_its_own_writes_unless_it_was_cancelled_meanwhile(engine):
    timers = [Timer(delay, delay, lambda now: ()) for delay in (1, 2, 3)]
    engine.do(Independent("a", [*join("a", 1), *timers[:2]]), Independent("b", [timers[2], Cancel(2)]))
    assert engine.timers == [3]
    engine.land()
    assert engine.timers == [3, 1]


@pytest.mark.parametrize("seed", range(20))
def test_in_any_order_of_landing_no_write_is_refused_and_no_table_overflows(engine, seed):
    """Four keys pass three matches and three ids among them, from any scope."""
    random, held = Random(seed), {}
    for _ in range(100):
        key = random.choice("abcd")
        held.pop(key, None)
        entities = []
        if len(held) < 2 and random.random() < 0.7:
            held[key] = number = random.choice([n for n in (1, 2, 3) if n not in held.values()])
            entities = [row(number, port=random.randint(1, 2)), replication(number, [(1, 0)])]
        effect = Install(key, entities)
        for _ in range(random.choice((0, 1, 1, 1, 2, 2))):
            effect = Independent(random.randrange(3), [effect])
        engine.do(effect)
        while engine.writes and random.random() < 0.5:
            engine.land(random.randrange(len(engine.writes)))
            assert len(engine.tables["s1"]) <= 6  # two keys, of which one may be changing its number
    while engine.writes:
        engine.land(random.randrange(len(engine.writes)))
    assert set(engine.tables["s1"].values()) == set(engine.books.reconcilers["s1"].entities())
    assert engine.activity.is_idle()
