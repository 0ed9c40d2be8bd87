"""The paper's network, and reading its tree and messages back."""

import pytest

from p4cast.scenario.model import SendStep
from p4cast.schemes.common.packets import datagram_in
from p4cast.schemes.sem import wire
from tests.support.labs import problems, virtual_lab

ALL = tuple("BCDEFG")
FAMILIES = pytest.mark.parametrize("family", ["ipv4", "ipv6"])


def figure_2(delay="0.1ms"):
    """§III's hosts and leaf routers, on the network of RFC 5058's Figure 1."""
    links = [(1, 2), (2, 3), (3, 4), (3, 5), (5, 6), (6, 7), (7, 8), (7, 9)]
    return {
        "switches": [f"R{n}" for n in range(1, 10)],
        "hosts": {"S": "R1", "B": "R4", "C": "R4", "D": "R8", "E": "R8", "F": "R9", "G": "R9"},
        "links": [{"ends": [f"R{a}", f"R{b}"], "delay": delay} for a, b in links],
    }


def sem_lab(family="ipv4", delay="0.1ms", reconvergence=0.2, **options):
    groups = {"g": {"source": "S", "family": family}}
    return virtual_lab("sem", figure_2(delay), groups=groups, options=options, reconvergence=reconvergence)


def holders(lab):
    state = lab.state().get("g", {})
    assert all(kinds == {"mft": 1} for kinds in state.values())
    return set(state)


def probe(lab):
    lab.do(SendStep("g", packets=5))
    result = lab.result()
    assert problems(result) == []
    return result.sends[-1]


def name_of(lab, address):
    return lab.network.router_of(address).name


def messages(frames, kind):
    found = ((hop, wire.decode(datagram_in(frame).payload)) for hop, frame in frames)
    return [(hop, message) for hop, message in found if message and message.kind == kind]
