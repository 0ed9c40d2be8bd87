"""Scenarios that tempt the verdict to pass a broken run or to fail a sound one. A TTL that is too small
stands in for a broken scheme."""

import re
from pathlib import Path

import pytest

import p4cast
from tests.support.labs import ENGINES

FAULTS = Path(__file__).with_name("faults")
# Each takes several seconds of real time, so of the engines with real switches only the reference runs them.
TWO_ENGINES = [ENGINES[0], ENGINES[2]]


def run(name, engine="virtual"):
    result = p4cast.run(FAULTS / f"{name}.yaml", engine=engine)
    for send in result.sends:
        for account in send.account.values():
            assert account.owed == account.delivered + sum(account.lost.values())
    return result


@pytest.mark.parametrize("engine", ENGINES)
def test_a_lossy_link_that_leads_nowhere_excuses_nothing(engine):
    result = run("lossy-stub", engine)
    assert (result.ok, result.lost(), result.delivery.judged) == (False, {"unexplained": 1000}, 1000)


@pytest.mark.parametrize("engine", TWO_ENGINES)
def test_slow_links_elsewhere_do_not_let_a_leave_excuse_what_came_before_it(engine):
    result = run("late-leave", engine)
    assert not result.ok
    assert set(result.lost()) <= {"unexplained", "leaving"}
    assert result.lost()["unexplained"] >= 1700
    if engine == "virtual":
        assert result.lost() == {"unexplained": 1900, "leaving": 1}


@pytest.mark.parametrize("engine", TWO_ENGINES)
def test_the_failure_of_an_unused_link_excuses_nothing(engine):
    result = run("unused-link-fails", engine)
    assert (result.ok, result.lost()) == (False, {"unexplained": 4000})


@pytest.mark.parametrize("engine", TWO_ENGINES)
def test_a_repair_that_never_brings_delivery_back_fails_from_when_the_network_settled(engine):
    result = run("never-recovers", engine)
    assert (result.ok, set(result.lost())) == (False, {"unexplained", "repairing"})
    assert "with no delivery" in result.problems()[0]
    assert result.sends[0].failed_links == [("s1", "s4")]
    if engine == "virtual":  # 0.2 s of reconvergence at 100 packets a second, and the one under way
        assert (result.delivery.delivered, result.lost()["repairing"]) == (50, 21)


def test_state_that_expired_is_named_with_its_place_its_time_and_its_lost_refreshes():
    result = run("lost-refreshes")
    (problem,) = result.problems()
    found = re.search(
        r'State expired on s1 at (\S+) s, after 3 lost refreshes .*subscription of s4 to "g"', problem
    )
    first = result.expiries[0]
    assert float(found[1]) * 1000 == pytest.approx(first.at_ms, abs=1)
    assert first.at_ms - first.refreshed_ms == pytest.approx(3500)
    assert sum(first.lost_refreshes.values()) == 3
    assert set(first.lost_refreshes) <= {"s4>s3", "s3>s2", "s2>s1"}
    assert set(result.lost()) == {"link_loss", "unexplained"}


@pytest.mark.parametrize("engine", ENGINES)
def test_members_out_of_reach_are_not_judged(engine):
    result = run("nobody-reachable", engine)
    assert (result.ok, result.lost(), result.delivery.judged) == (True, {"cut_off": 20}, 0)


def test_a_run_waits_for_as_long_a_reconvergence_as_it_was_given():
    result = run("slow-reconvergence")
    assert (result.ok, result.delivery.delivered) == (True, 2)
    assert result.steps[2].took_ms >= 150_000


def test_a_hold_time_that_cannot_work_is_refused_before_the_run():
    with pytest.raises(p4cast.InputError, match=r"sem-short-hold.yaml:3.*hold"):
        run("sem-short-hold")


@pytest.mark.parametrize("engine", TWO_ENGINES)
def test_costs_far_apart_lose_no_route(engine):
    result = run("far-apart-costs", engine)
    assert (result.ok, result.delivery.delivered) == (True, 2)


def test_a_failure_costs_only_the_member_behind_it():
    (send,) = run("loser-wins").sends
    assert {host: set(account.lost) for host, account in send.account.items()} == {
        "h4": {"repairing"},
        "h6": set(),
        "h9": set(),
    }
    assert list(send.transient) == ["h4"]
