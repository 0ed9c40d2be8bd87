import json
import pickle

import pytest

from p4cast.errors import InputError
from p4cast.lab.lab import plan
from p4cast.lab.runner import runs_commands
from p4cast.scenario import model, steps
from p4cast.scenario.describe import describe
from p4cast.scenario.load import load_scenario, parse_step, scenario_from_data, scenario_to_data
from p4cast.scenario.model import Deadlines, Event, Fail, Join, Leave, SendStep, Timeline, Wait
from p4cast.trace.follow import choose_step

HEAD = "topology: linear:6\nscheme: unicast\ngroups: {video: {source: h1}}\nsteps:\n  - timeline:\n"


@pytest.fixture
def load(write):
    def load(*events, after=""):  # the first event is on line 6
        return load_scenario(
            write(HEAD + "".join(f"    - {event}\n" for event in events) + after, "ring.yaml")
        )

    return load


def test_events_are_in_time_order_and_ties_in_the_order_of_the_file(load):
    scenario = load(
        "{at: 2s, leave: {hosts: all}}",
        "{at: 1500ms, join: {hosts: [h3, h2]}}",
        "{at: 1.5, fail: {link: [s1, s2]}}",
        "{at: 0, send: }",
        after="  - wait: 1\n",
    )
    expected = [
        SendStep("video"),
        Join("video", ("h3", "h2")),
        Fail(("s1", "s2")),
        Leave("video", ("h3", "h2")),
    ]
    assert scenario.steps == (Timeline(tuple(map(Event, (0, 1.5, 1.5, 2), expected))), Wait(1))
    assert list(scenario.all_steps()) == [*expected, Wait(1)]
    lines = [str(place).rpartition(":")[2] for _, place in scenario.all_steps_with_places()]
    assert lines == ["9", "7", "8", "6", "10"]
    assert describe(scenario.steps[0]) == "timeline of 4 events"


def test_a_timeline_made_in_python_sorts_its_events():
    late, early = Event(2, SendStep("a")), Event(1, SendStep("b"))
    assert Timeline((late, early)).events == (early, late)


def test_a_timeline_and_the_deadlines_are_saved_and_read_back(load):
    scenario = load("{at: 1ms, join: {hosts: h2}}", "{at: 0, send: }", after="deadlines: {join: 50ms}\n")
    assert scenario.deadlines == Deadlines(join=0.05, leave=1, repair=10)
    data = json.loads(json.dumps(scenario_to_data(scenario)))
    assert list(data["steps"][0]["timeline"][0]) == ["at", "send"]
    assert scenario_from_data(data) == scenario == pickle.loads(pickle.dumps(scenario))


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (["{at: -1ms, send: }"], ':6: at: "-1ms" is before 0'),
        (["{at: soon, send: }"], ':6: at: "soon" is not a value such as'),
        (["{send: }"], ':6: "at" is missing'),
        (["{at: 1}"], ":6: the event has a time but no step"),
        (["join"], ":6: an event looks like"),
        (["{at: 1, wait: 2}"], ':6: "wait" cannot be an event'),
        (["{at: 1, timeline: []}"], ":6: a timeline cannot be an event"),
        (["{at: 1, jion: {hosts: h2}}"], ':6: unknown key "jion" (did you mean "join"?)'),
        (["{at: 1, send: , close: }"], ':6: "close" stands beside "send"'),
        (
            ["{at: 2, join: {hosts: h2}}", "{at: 1, leave: {hosts: h2}}"],
            ':7: leave at 1 s: "h2" is not a member of "video"',
        ),
        (["{at: 2, send: }", "{at: 1, close: }"], ':6: send at 2 s: the group "video" was closed'),
        (["{at: 0, restore: {switch: s1}}"], ':6: restore at 0 s: the switch "s1" has not failed'),
        ([], ":5: timeline: it has no value"),
    ],
)
def test_a_bad_event_is_refused_with_its_line_and_the_cause(load, events, message):
    with pytest.raises(InputError) as caught:
        load(*events)
    assert "ring.yaml" + message in str(caught.value)


def test_a_step_outside_a_timeline_has_no_time(load):
    with pytest.raises(InputError, match=r'ring\.yaml:7: only an event has "at"'):
        load("{at: 0, send: }", after="  - {at: 1, send: }\n")


def test_the_limit_counts_the_events_of_every_timeline(load, monkeypatch):
    monkeypatch.setattr(steps, "MAX_EVENTS", 2)
    second = "  - timeline: [{at: 0, send: }]\n"
    assert len(list(load("{at: 0, send: }", after=second).all_steps())) == 2
    with pytest.raises(InputError, match=r"ring\.yaml:8: timeline: .* past the limit"):
        load("{at: 0, send: }", "{at: 1, send: }", after=second)


def test_later_steps_follow_from_a_timeline(load):
    scenario = load("{at: 1, join: {hosts: h2}}")
    assert parse_step({"leave": {"hosts": "all"}}, scenario, scenario.steps) == Leave("video", ("h2",))


def test_a_payload_that_is_too_large_is_refused_at_the_line_of_its_event(load):
    with pytest.raises(InputError, match=r"ring\.yaml:6: "):
        plan(load("{at: 2, send: {size: 9000}}", "{at: 1, send: }"))


def test_commands_and_streams_are_found_inside_a_timeline(load):
    scenario = load("{at: 0, exec: {host: h1, command: date}}", "{at: 1, send: }")
    assert runs_commands(scenario)
    assert choose_step(scenario, None, 1) == 2


def test_the_send_step_answers_to_its_old_name():
    assert model.Send is SendStep
