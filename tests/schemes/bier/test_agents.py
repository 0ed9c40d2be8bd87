"""An ingress and an egress router, each alone: events in, effects out."""

from p4cast.schemes.testing import AgentHarness


def agent(node):
    return AgentHarness("bier", node, "linear:3")


def join_at(egress):
    """h3 joins h1's group. Returns the channel, and the subscription that the egress router sends."""
    host = agent("h3")
    group = host.group("h1")
    (report,) = host.join(group).sent
    (subscription,) = egress.receive(report.frame, "h3").sent
    return group.channel, subscription


def test_an_egress_router_subscribes_for_its_first_member_and_leaves_when_that_expires():
    egress = agent("s3")
    channel, subscription = join_at(egress)
    assert subscription.type == "join"
    assert [entry.param("port") for entry in egress.entries("bier_egress")] == [egress.port_to("h3")]
    assert egress.expiring() == [("membership of", "h3", "in", channel)]
    assert "leave" not in egress.advance(3.4).types
    assert "leave" in egress.advance(0.2).types
    assert egress.entries("bier_egress") == []


def test_an_ingress_router_sets_a_subscribers_bit_for_a_hold_time():
    ingress = agent("s1")
    channel, subscription = join_at(agent("s3"))
    assert ingress.receive(subscription.frame, "s2").types == ["ack"]
    assert [entry.param("bits") for entry in ingress.entries("bier_ingress")] == [0b100]
    assert ingress.expiring() == [("subscription of", ingress.network.routers["s3"].ipv4, "to", channel)]
    ingress.advance(3.5)
    assert ingress.entries("bier_ingress") == []
