"""An Xcast source alone: events in, effects out."""

from p4cast.schemes.common.packets import datagram_in
from p4cast.schemes.effects import SendDatagram
from p4cast.schemes.testing import AgentHarness
from p4cast.schemes.xcast.wire import Xcast4


def test_a_source_lists_its_subscribers_by_address_and_sends_a_single_one_plain_unicast():
    source = AgentHarness("xcast", "h1", "linear:4", {"max_destinations": 2})
    group, hosts = source.group("h1"), source.network.hosts
    for name in ("h4", "h3", "h2"):
        (join,) = AgentHarness("xcast", name, "linear:4").join(group).sent
        source.receive(join.frame)

    output = source.data(group, b"hello")
    (packet,) = output.sent
    assert Xcast4(datagram_in(packet.frame).payload).valid() == [str(hosts["h2"].ipv4), str(hosts["h3"].ipv4)]
    assert output.of(SendDatagram) == [SendDatagram(group.port, hosts["h4"].ipv4, group.port, b"hello")]
