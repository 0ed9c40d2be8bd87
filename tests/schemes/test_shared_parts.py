"""Retransmission, refreshes and list reassembly, and the harness that tests one agent alone."""

import math

import pytest

from p4cast.errors import InputError
from p4cast.schemes.common.parts import Parts, Reassembly, in_parts
from p4cast.schemes.common.repeat import refresh_after_ack, repeat
from p4cast.schemes.effects import Cancel, Count
from p4cast.schemes.testing import CENTRAL, AgentHarness


@pytest.fixture
def clock():
    """An agent that sets no timer of its own."""
    return AgentHarness("unicast", "h1", "linear:2")


def recorder(clock):
    copies = []

    def say(periodic):
        copies.append((clock.now, periodic))
        return ()

    return copies, say


def test_a_message_is_retransmitted_quickly_at_first_and_then_once_a_refresh(clock):
    copies, say = recorder(clock)
    clock.do(repeat("key", clock.scheme.options, say))
    assert not clock.is_settled()
    clock.advance(2.5)
    assert copies == [(0, False), (0.25, False), (0.5, False), (0.75, False), (1, True), (2, True)]
    assert clock.is_settled()


def test_an_acknowledgement_turns_retransmission_into_refreshes_until_they_are_cancelled(clock):
    copies, say = recorder(clock)
    clock.do(repeat("key", clock.scheme.options, say))
    clock.advance(0.125)
    clock.do([refresh_after_ack("key", clock.scheme.options, say)])
    assert clock.is_settled()
    clock.advance(2.5)
    clock.do([Cancel("key")])
    clock.advance(10)
    assert copies == [(0, False), (1.125, True), (2.125, True)]


def test_retransmission_gives_up_once_after_its_deadline(clock):
    copies, say = recorder(clock)
    limits = {"tries": math.inf, "interval": 0.5, "deadline": 2.5, "give_up": lambda now: [Count("gave_up")]}
    clock.do(repeat("key", clock.scheme.options, say, **limits))
    assert clock.advance(10).counts == ["gave_up"]
    assert copies == [(n / 2, False) for n in range(6)]
    assert clock.timers == {}


def test_numbered_parts_give_their_list_once_in_whatever_order_they_come():
    first, second, third = in_parts("abcde", 2)
    parts = Parts()
    assert [parts.add(1, 2, 3, third), parts.add(1, 0, 3, first), parts.add(1, 0, 3, first)] == [None] * 3
    assert parts.add(1, 1, 3, second) == tuple("abcde")
    assert parts.add(1, 1, 3, second) is None


def test_parts_of_two_editions_are_not_mixed():
    parts = Parts()
    assert [parts.add(1, 0, 2, "a"), parts.add(2, 1, 2, "y"), parts.add(2, 2, 2, "z")] == [None] * 3
    assert parts.add(2, 0, 2, "x") == ("x", "y")


def test_a_list_with_a_gap_is_not_complete():
    reassembly = Reassembly()
    assert not reassembly.add("ab", 0, 2, 6)
    assert not reassembly.add("ef", 4, 6, 6)
    assert reassembly.add("cd", 2, 4, 6)
    assert reassembly.in_list_order() == ["ab", "cd", "ef"]


def test_the_harness_names_neighbours_and_keeps_what_is_installed():
    router, host = (AgentHarness("pim-ssm", node, "linear:3") for node in ("s2", "h2"))
    (report,) = host.join(host.group("h1")).sent
    assert (report.to, report.type, report.periodic) == ("s2", "report", False)
    for hello in AgentHarness("pim-ssm", "s1", "linear:3").started.sent:
        router.receive(hello.frame, "s1")
    output = router.receive(report.frame, "h2")
    assert ("s1", "join") in [(sent.to, sent.type) for sent in output.sent]
    assert [entry.param("port") for entry in router.entries("tib")] == [router.port_to("h2")]
    router.link(False, "h2")
    assert router.entries("tib") == []


@pytest.mark.parametrize(
    ("scheme", "node", "message"),
    [
        ("unicast", "s1", "no router agent"),
        ("bier", CENTRAL, "no central controller"),
        ("bier", "s9", 'no switch or host "s9"'),
    ],
)
def test_the_harness_refuses_an_agent_that_does_not_exist(scheme, node, message):
    with pytest.raises(InputError, match=message):
        AgentHarness(scheme, node, "linear:2")
