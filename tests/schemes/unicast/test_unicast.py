import pytest
from hypothesis import given
from hypothesis import strategies as st

from p4cast.scenario.model import Fail, Join, Restore, SendStep
from p4cast.schemes.common.packets import control_frame
from tests.support.labs import copies, virtual_lab


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_each_receiver_gets_a_stream_of_its_own_and_no_switch_holds_state(family):
    with virtual_lab("unicast", groups={"g": {"source": "h1", "family": family}}) as lab:
        lab.do(Join("g", ("h2", "h3")))
        lab.do(SendStep("g", packets=10))
        (send,) = lab.finish().sends
    assert (send.sent, send.received, send.state) == (10, {"h2": 10, "h3": 10}, {})
    assert copies(send) == {"h1>s1": 20, "s1>s2": 20, "s2>h2": 10, "s2>s3": 10, "s3>h3": 10}


def test_the_source_stops_sending_to_a_dead_receiver_and_resumes_when_it_is_back():
    with virtual_lab("unicast") as lab:
        for step in (
            Join("g", ("h2", "h3")),
            Fail(host="h3"),
            SendStep("g", 5),
            Restore(host="h3"),
            SendStep("g", 5),
        ):
            lab.do(step)
        during, after = lab.finish().sends
    assert (copies(during)["h1>s1"], during.cut_off) == (5, {"h3": 5})
    assert after.received == {"h2": 5, "h3": 5}


def test_no_bytes_stop_a_host_s_agent():
    with virtual_lab("unicast") as lab:
        agent, (h1, h2, _) = lab.plane.hosts["h1"], lab.network.hosts.values()

        @given(st.binary(max_size=60), st.integers(0, 120))
        def feed(message, length):
            for source, destination in ((h2.ipv4, h1.ipv4), (h2.ipv6, h1.ipv6)):
                list(agent.on_packet(0, control_frame(source, destination, 253, message)[:length]))

        feed()
        lab.do(Join("g", ("h2",)))
        lab.do(SendStep("g", 5))
        assert lab.finish().sends[0].received == {"h2": 5}
