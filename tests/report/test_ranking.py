"""Losing packets wins no mark. The results are made up, so that each differs from another in one way."""

import pytest

from p4cast.render.text import percent
from p4cast.report.comparison import Comparison
from p4cast.report.metrics import METRICS
from p4cast.result.model import Account, Control, Delivery, JoinResult, Result, SendResult, Traffic

TOPOLOGY = {"switches": ["a", "b"], "links": [["a", "b"]], "hosts": {"h1": "a", "near": "a", "far": "b"}}


def result(scheme, near=1000, far=1000, owed=1000, messages=10, ok=True):
    """The source's link carries what was owed, and each other link what was delivered behind it."""
    got = {"near": near, "far": far}
    carried = {"h1>a": owed, "a>near": near, "a>b": far, "b>far": far}
    send = SendResult(
        group="g",
        source="h1",
        sent=owed,
        received=got,
        account={
            host: Account(owed=owed, delivered=n, lost={"repairing": owed - n}) for host, n in got.items()
        },
        links={link: Traffic(packets=n, bytes=100 * n) for link, n in carried.items() if n},
        duplicates=0,
        strays=0,
        state={},
        outage_ms={host: owed - n for host, n in got.items()},
    )
    return Result(
        ok=ok,
        engine="virtual",
        scheme=scheme,
        sends=[send],
        delivery=Delivery(owed=2 * owed, delivered=near + far, judged=near + far),
        control=Control(messages=messages),
        scenario={"topology": TOPOLOGY},
    )


def marks(*results):
    comparison = Comparison(results)
    return [{metric.key for metric in METRICS if comparison.is_best(r, metric.key)} for r in results]


def test_starving_the_far_member_lowers_the_copies_per_delivered_packet_and_wins_nothing():
    whole, starving = result("whole"), result("starving", far=900, owed=1000, messages=1)
    whole.sends[0].links["a>b"].packets *= 3  # the far member is dear to reach
    starving.sends[0].links["a>b"].packets *= 3
    figures = Comparison([whole, starving]).figures
    assert figures["starving"]["copies_per_delivered"] < figures["whole"]["copies_per_delivered"]
    of_whole, of_starving = marks(whole, starving)
    assert of_starving == set()
    assert {"delivery_ratio", "outage_ms", "copies", "copies_per_delivered", "control_messages"} <= of_whole


def test_one_lost_packet_wins_nothing_but_keeps_a_dearer_scheme_from_being_called_best():
    of_whole, of_nearly = marks(result("whole"), result("nearly", far=999, messages=1))
    assert of_nearly == set()
    assert ("delivery_ratio" in of_whole, "control_messages" in of_whole) == (True, False)


def timed(result, ms):
    result.delay_percentiles_ms = [ms * percent / 100 for percent in range(101)]
    result.joins = [JoinResult(group="g", host="near", step=0, ready_ms=ms * share) for share in (1, 2, 9)]
    return result


def test_the_shorter_delay_and_join_are_best_only_if_no_packet_was_lost_for_them():
    times, slow = {"delay_p99_ms", "ready_ms"}, timed(result("slow"), 200)
    figures = Comparison([slow]).figures["slow"]
    assert (figures["delay_p99_ms"], figures["ready_ms"]) == (198, 400)
    assert [best & times for best in marks(slow, timed(result("quick"), 10))] == [set(), times]
    assert [best & times for best in marks(slow, timed(result("starving", far=0), 10))] == [times, set()]
    assert [best & times for best in marks(slow, timed(result("nearly", far=999), 10))] == [set(), set()]


def test_equal_losses_at_different_members_mark_no_cost():
    assert marks(result("x", far=500), result("y", near=500)) == [{"delivery_ratio"}] * 2


def test_equal_losses_at_the_same_members_leave_the_cheaper_scheme_best():
    of_cheap, of_dear = marks(result("cheap", far=500, messages=1), result("dear", far=500))
    assert of_cheap - of_dear == {"control_messages"}


def test_being_owed_less_wins_no_total_of_traffic():
    of_less, _ = marks(result("less", near=500, far=500, owed=500), result("more"))
    assert of_less & {"delivery_ratio", "copies", "kilobytes", "busiest_link"} == {"delivery_ratio"}


def test_nothing_is_marked_when_nothing_was_delivered_or_when_only_a_failed_scheme_delivered_it():
    assert marks(result("x", near=0, far=0), result("y", near=0, far=0, messages=1)) == [set(), set()]
    assert marks(result("failed", ok=False), result("lossy", far=500)) == [set(), set()]


@pytest.mark.parametrize(
    ("share", "text"), [(1, "100%"), (1 - 1e-12, "99.99%"), (0.29, "29.00%"), (0, "0.00%")]
)
def test_a_ratio_is_never_rounded_up_to_100_percent(share, text):
    assert percent(share) == text
