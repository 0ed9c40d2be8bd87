"""Packets that no ingress router of ours would make."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from p4cast.lab.runner import with_lab
from p4cast.scenario.model import Join, SendStep
from p4cast.schemes.agent import Channel
from p4cast.schemes.bier.wire import BierHeader, DetourHeader, bift_id
from p4cast.schemes.common.packets import control_frame, dissect
from p4cast.schemes.common.roster import Kind, Subscription
from tests.support.labs import ENGINES, problems, record, scenario, virtual_lab

MACS = {"src": "02:00:00:00:00:01", "dst": "02:00:00:00:00:02"}
S2, S3 = 0b010, 0b100
BOTH = ["s2>h2", "s2>s3", "s3>h3"]


def data(ttl=9, group="232.1.0.1"):
    return IP(src="198.18.0.2", dst=group, ttl=ttl) / UDP(sport=9, dport=9) / b"odd"


def bier(payload=None, **fields):
    return bytes(Ether(**MACS) / BierHeader(**{"bits": S2 | S3, **fields}) / (payload or data()))


# On s1 - s2 - s3 with h2 and h3 joined: who sends what, the links that carry it then, and what is counted.
CASES = {
    "plain": ("s1", bier(), BOTH, []),
    "ignored fields": ("s1", bier(bsl=1, nibble=5, s=0, tc=7, reserved=3), BOTH, []),
    "TTL 2": ("s1", bier(ttl=2), BOTH, []),
    "TTL 1": ("s1", bier(ttl=1), ["s2>h2"], ["s2 bier_ttl_expired"]),
    "TTL 1, own bit only": ("s1", bier(ttl=1, bits=S2), ["s2>h2"], []),
    "TTL 1, in transit": ("s1", bier(ttl=1, bits=S3), [], ["s2 bier_ttl_expired"]),
    "TTL 0": ("s1", bier(ttl=0), [], ["s2 bier_ttl_expired"]),
    "version": ("s1", bier(version=1), [], ["s2 bier_bad_version"]),
    "another length": ("s1", bier(bift_id=bift_id(64)), [], ["s2 bier_unknown_bift"]),
    "another sub-domain": ("s1", bier(bift_id=0x30100), [], ["s2 bier_unknown_bift"]),
    "set 128": ("s1", bier(bift_id=bift_id(256, 128)), [], ["s2 bier_unknown_bift"]),
    "set 1": ("s1", bier(bift_id=bift_id(256, 1)), [], ["s2 bier_unknown_set"]),
    "no bit": ("s1", bier(bits=0), [], ["s2 bier_no_route"]),
    "nobody's bit": ("s1", bier(bits=1 << 200), [], ["s2 bier_no_route"]),
    "nobody's bit among others": ("s1", bier(bits=1 << 200 | S3), ["s2>s3", "s3>h3"], []),
    "the sender's bit": ("s1", bier(bits=1), [], ["s2 bier_turned_back"]),
    "proto": ("s1", bier(proto=5), ["s2>s3"], ["s2 bier_unknown_proto", "s3 bier_unknown_proto"]),
    "another group": ("s1", bier(data(group="232.9.9.9")), ["s2>s3"], ["s2 no_members", "s3 no_members"]),
    "cut short": ("s1", bier()[:40], [], ["s2 bier_truncated"]),
    "from a host": ("h1", bier(), [], ["s1 bier_from_host"]),
    "a detour from a host": (
        "h1",
        bytes(Ether(**MACS) / DetourHeader(ports=[2]) / BierHeader(bits=S2) / data()),
        [],
        ["s1 bier_from_host"],
    ),
    "another host's source": ("h4", bytes(Ether(**MACS) / data()), [], ["s1 wrong_source"]),
    "IP TTL 1": ("h1", bytes(Ether(**MACS) / data(ttl=1)), [], ["s1 multicast_ttl_expired"]),
    "no receiver": ("h1", bytes(Ether(**MACS) / data(group="232.9.9.9")), [], ["s1 no_receivers"]),
}
CHAIN = {
    "switches": ["s1", "s2", "s3"],
    "hosts": {"h1": "s1", "h2": "s2", "h3": "s3", "h4": "s1"},
    "links": [["s1", "s2"], ["s2", "s3"]],
}


def try_each(lab):
    lab.do(Join("g", ("h2", "h3")))
    frames, outcomes, before = record(lab), {}, {}
    for name, (sender, frame, _, _) in CASES.items():
        if sender == "s1":
            lab.engine.packet_out("s1", lab.network.routers["s1"].port_to("s2").number, frame)
        else:
            lab.engine.send_frame(sender, frame)
        for _ in range(5):
            lab.engine.advance()
        counts = {f"{node} {kind}": n for node, kinds in lab.counters().items() for kind, n in kinds.items()}
        links = sorted(link for link, seen in frames if seen.endswith(b"odd") and seen[12:] != frame[12:])
        outcomes[name] = links, [kind for kind, n in counts.items() for _ in range(n - before.get(kind, 0))]
        before = counts
        frames.clear()
    return outcomes


@pytest.mark.parametrize("engine", ENGINES[::2])
def test_each_is_treated_as_rfc_8296_says_and_a_drop_is_counted(engine):
    outcomes = with_lab(scenario("bier", CHAIN), try_each, engine)
    assert outcomes == {name: (links, counted) for name, (_, _, links, counted) in CASES.items()}


def test_only_a_router_can_set_its_bit():
    with virtual_lab("bier", CHAIN) as lab:
        source, group = lab.groups["g"].channel
        join = Subscription(kind=Kind.JOIN, source=source, group=group)
        for host in ("h3", "h4"):
            frame = control_frame(lab.network.hosts[host].ipv4, lab.network.routers["s1"].ipv4, 253, join)
            lab.engine.send_frame(host, frame)
        lab.engine.run_until(bool, lab.engine.now() + 0.1)
        assert lab.state() == {}


def test_no_bytes_stop_a_router_or_its_switch():
    with virtual_lab("bier", options={"fast_reroute": True}) as lab:
        lab.do(Join("g", ("h3",)))
        agent, switch, s3 = lab.plane.routers["s1"], lab.engine.switch("s2"), lab.network.routers["s3"]
        addresses = st.one_of(st.sampled_from([*lab.groups["g"].channel, s3.ipv6]), st.ip_addresses())

        @given(st.binary(max_size=150), st.builds(Channel, addresses, addresses), st.integers(0, 3))
        def feed(noise, channel, kind):
            message = Subscription(kind=kind, source=channel.source, group=channel.group)
            for port in (1, 2, 510):
                for frame in (
                    noise,
                    *(control_frame(s3.ipv6, agent.router.ipv6, 253, m) for m in (noise, message)),
                ):
                    lab.plane.do("s1", agent.on_packet(0, port, frame))
            for start in (bier()[:14], bier()[:22], bytes(12) + b"\x88\xb5"):
                switch.process(2, start + noise)
                lab.plane.do("s1", agent.on_packet(0, 2, start + noise))
            for layer in (BierHeader, DetourHeader):
                dissect(layer, noise)

        feed()
        lab.settle(after_loss=True)
        lab.do(SendStep("g", 5))
        result = lab.finish()
    assert (problems(result), result.sends[0].received) == ([], {"h3": 5})
