"""Timers that cannot work on a scenario's delays are refused, and timers that can are not."""

import re

import pytest

from p4cast.errors import InputError
from p4cast.lab.compare import run_under
from p4cast.lab.runner import run
from p4cast.lab.timers import check_timers
from p4cast.schemes.base import Scheme
from p4cast.schemes.registry import scheme_class
from p4cast.topology.network import Network
from tests.support.labs import scenario

JOIN = {"join": {"hosts": ["h2"]}}
STREAM = {"send": {"packets": 160, "rate": 20, "size": 20}}
SHORT_HOLD = {"hold": 1.1}


def two_switches(round_trip):
    return {"switches": ["s1", "s2"], "links": [{"ends": ["s1", "s2"], "delay": f"{round_trip * 500}ms"}]}


def refusal(case):
    """The message with which a scenario is refused, or None."""
    found = scheme_class(case.scheme)
    try:
        check_timers(case, Network(case.topology), found(found.Options(**case.options.get(case.scheme, {}))))
    except InputError as error:
        return str(error)
    return None


def passes(case):
    return run(case, "virtual").ok


# A scheme, its options, a round trip in seconds on which they work, and one on which they do not.
BOUNDS = [
    ("sem", SHORT_HOLD, 0.09, 0.1),
    ("sem", SHORT_HOLD, 0.26, 0.23),  # a retransmission at 0.25 s renews the entries
    ("unicast", SHORT_HOLD, 0.09, 0.16),
    ("xcast", SHORT_HOLD, 0.09, 0.16),
    ("bier", SHORT_HOLD, 0.09, 0.16),
    ("bier", SHORT_HOLD, 0.3, 0.42),
    ("sdum", SHORT_HOLD, 0.09, 0.16),
    ("sdum", {"ttl": 1.1}, 0.09, 0.3),
    ("source-multicast", SHORT_HOLD, 0.24, 0.36),
    ("ahhm", {"hold": 1.5, "retry": 2}, 0.9, 1.6),
    ("gcmr", SHORT_HOLD, 2.3, 2.6),
]


@pytest.mark.parametrize(("scheme", "options", "works", "fails"), BOUNDS)
def test_a_round_trip_that_works_is_not_refused(scheme, options, works, fails):
    assert passes(scenario(scheme, two_switches(works), [JOIN, STREAM], options=options))


@pytest.mark.parametrize(("scheme", "options", "works", "fails"), BOUNDS)
def test_a_refused_scenario_would_fail_and_passes_with_the_advised_value(
    scheme, options, works, fails, monkeypatch
):
    case = scenario(scheme, two_switches(fails), [JOIN, STREAM], options=options)
    with pytest.raises(InputError, match=f"s1 → s2( → h2)?, whose round trip takes {fails} s") as refused:
        passes(case)
    option, value = re.search(r"Set (\w+) to ([\d.]+) s", str(refused.value)).groups()
    assert passes(
        scenario(scheme, two_switches(fails), [JOIN, STREAM], options=options | {option: float(value)})
    )
    monkeypatch.setattr(scheme_class(scheme), "timer_problem", Scheme.timer_problem)
    assert not passes(case)


def test_pim_ssm_works_on_any_round_trip():
    assert passes(scenario("pim-ssm", two_switches(3), [JOIN, STREAM], options=SHORT_HOLD))


SHORT_HOLD_FILE = """\
topology: {switches: [s1, s2], links: [{ends: [s1, s2], delay: 50ms}]}
scheme: sem
options: {sem: {hold: 1.1}}
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h2]}
  - send: {packets: 8, rate: 2}
"""


def test_the_command_exits_with_2_and_names_the_line(cli, tmp_path):
    path = tmp_path / "short.yaml"
    path.write_text(SHORT_HOLD_FILE)
    outcome = cli("run", path, "--engine", "virtual")
    assert outcome.status == 2
    assert "short.yaml:3: options: sem: hold: 1.1 s is too short" in outcome.err
    assert "Set hold to 1.2 s or more" in outcome.err


def test_in_a_comparison_only_the_refused_scheme_is_a_failed_row():
    case = scenario("sem", two_switches(0.2), [JOIN, STREAM], options=SHORT_HOLD)
    refused = run_under(case, "sem", "virtual")
    assert not refused.ok
    assert "too short" in refused.error
    assert run_under(case, "bier", "virtual").ok


def test_a_slow_link_that_no_member_uses_does_not_count():
    topology = {
        "switches": ["s1", "s2", "x"],
        "hosts": {"h1": "s1", "h2": "s2", "h3": "x"},
        "links": [["s1", "s2"], {"ends": ["s1", "x"], "delay": "100ms"}],
    }
    assert passes(scenario("sem", topology, [JOIN, STREAM], options=SHORT_HOLD))
    assert refusal(scenario("sem", topology, [{"join": {"hosts": ["h3"]}}, STREAM], options=SHORT_HOLD))


def test_a_hosts_link_counts_only_where_the_hosts_keep_the_state():
    topology = {"switches": ["s1"], "hosts": {"h1": "s1", "h2": {"switch": "s1", "delay": "100ms"}}}
    assert "h1 → s1 → h2" in refusal(scenario("unicast", topology, [JOIN, STREAM], options=SHORT_HOLD))
    assert not refusal(scenario("sem", topology, [JOIN, STREAM], options=SHORT_HOLD))


@pytest.mark.parametrize(
    ("scheme", "steps"),
    [
        ("sem", [JOIN, {"send": {"packets": 10}}]),
        ("sem", [JOIN, {"leave": {"hosts": ["h2"]}}, STREAM]),
        ("sem", [JOIN, {"fail": {"link": ["s1", "s2"]}}, STREAM]),
        ("unicast", [JOIN, {"wait": 3}, STREAM]),
        ("unicast", [JOIN, {"send": {"packets": 4, "rate": 0.5}}]),
    ],
    ids=["short stream", "member has left", "path has failed", "stream after the outage", "sparse stream"],
)
def test_state_may_expire_if_no_packet_is_lost_by_it(scheme, steps):
    assert passes(scenario(scheme, two_switches(0.2), steps, options=SHORT_HOLD))


def test_an_outage_that_is_over_before_the_join_has_settled_is_not_refused():
    links = [{"ends": ["s1", "s2"], "delay": "281ms"}, {"ends": ["s2", "s3"], "delay": "3510ms"}]
    topology, options = {"switches": ["s1", "s2", "s3"], "links": links}, {"hold": 1.1, "retry": 1}
    assert refusal(scenario("unicast", topology, [JOIN, STREAM], options=options))
    after_a_far_member = [{"join": {"hosts": ["h3", "h2"]}}, STREAM]
    assert not refusal(scenario("unicast", topology, after_a_far_member, options=options))


def test_state_that_expires_again_and_again_is_refused_for_a_later_stream_too():
    assert refusal(scenario("sem", two_switches(0.2), [JOIN, {"wait": 30}, STREAM], options=SHORT_HOLD))


def test_a_sem_tree_is_judged_by_its_farthest_leaf():
    links = [{"ends": ["s1", "s2"], "delay": "100ms"}, {"ends": ["s2", "s3"], "delay": "35ms"}]
    topology = {"switches": ["s1", "s2", "s3"], "links": links}
    assert refusal(scenario("sem", topology, [JOIN, STREAM], options=SHORT_HOLD))
    assert passes(scenario("sem", topology, [{"join": {"hosts": ["h3", "h2"]}}, STREAM], options=SHORT_HOLD))


def test_gcmr_is_judged_by_its_own_branch_and_not_by_the_unicast_route():
    links = [{"ends": ["s1", "s2"], "delay": "1300ms"}, ["s1", "s3"], ["s3", "s2"]]
    topology = {"switches": ["s1", "s2", "s3"], "links": links}
    assert refusal(scenario("gcmr", topology, [JOIN, STREAM], options=SHORT_HOLD))
    assert not refusal(scenario("gcmr", topology, [JOIN, STREAM], options=SHORT_HOLD | {"metric": "delay"}))


@pytest.mark.parametrize(("leave_at", "is_refused"), [(7, True), (1.5, False)])
def test_the_events_of_a_timeline_count(leave_at, is_refused):
    events = [{"at": 0, **STREAM}, {"at": 1, **JOIN}, {"at": leave_at, "leave": {"hosts": ["h2"]}}]
    case = scenario("unicast", two_switches(0.2), [{"timeline": events}], options=SHORT_HOLD)
    assert bool(refusal(case)) == is_refused
