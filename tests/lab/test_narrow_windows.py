"""What looks like a reason to excuse a lost packet, and is none."""

from p4cast.scenario.model import Fail, Join, SendStep, Wait
from p4cast.schemes.effects import Timer
from tests.support.labs import is_data, problems, virtual_lab


def lose(lab, link, silently, reported=None):
    """Lose one packet without a word, and perhaps another as a lossy link would. They count from 1."""

    def meddler(hop, frame):
        if str(hop) != link or not is_data(frame):
            return (0,)
        number = int.from_bytes(frame[-8:-4]) + 1
        if number == reported:
            lab.engine.on_drop(lab.network.hops.index(hop), frame, "link_loss")
        return () if number in (silently, reported) else (0,)

    lab.engine.meddler = meddler


def test_a_packet_lost_on_a_link_just_before_a_failure_elsewhere_opens_no_window():
    with virtual_lab("unicast", "ring:3") as lab:
        lose(lab, "s1>s2", silently=12, reported=10)
        stream = SendStep("g", 50, rate=100, background=True)
        for step in Join("g", ("h2",)), stream, Wait(0.095), Fail(link=("s1", "s3")):
            lab.do(step)
        result = lab.finish()
    assert result.sends[0].account["h2"].lost == {"link_loss": 1, "unexplained": 1}
    assert "number 12," in problems(result)[0]


def test_a_switch_timer_that_runs_out_and_does_nothing_keeps_no_window_open():
    with virtual_lab("unicast") as lab:
        lose(lab, "s1>s2", silently=11)
        lab.do(SendStep("g", 30, rate=10, background=True))
        lab.plane.do("s2", [Timer("idle", 2, lambda now: ())])
        lab.do(Join("g", ("h2",)))
        result = lab.finish()
    assert result.joins[0].settled_ms == 2000  # the step still waits for the timer
    assert result.sends[0].account["h2"].lost == {"joining": 1, "unexplained": 1}
    assert "number 11," in problems(result)[0]
