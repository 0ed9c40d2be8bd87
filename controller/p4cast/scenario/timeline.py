"""Reading the times of a timeline's events. Their steps are then checked in time order, in steps.py."""

import re
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

from p4cast.files import units
from p4cast.files.document import Null, Place
from p4cast.files.text import Text, kind_of, quoted
from p4cast.scenario.model import MAX_EVENTS

TOO_MANY_EVENTS = f"this takes the scenario past the limit of {MAX_EVENTS:,} events"

_EXAMPLE = '"- {at: 1.5s, join: {hosts: [h2]}}"'
_COMMENT_OR_TIME = re.compile(r"""#.*|(\bat["']? *:)""")


class UncheckedEvent(NamedTuple):
    at: float
    step: dict[str, Any]  # the event's other keys
    place: Place


def refuse_too_many_events(text: Text) -> None:
    """Count the keys `at` in a YAML file, which is many times quicker than to parse it."""
    if text.content.count("at") <= MAX_EVENTS or text.content.startswith("{"):  # JSON is quick to parse
        return
    times = (match for match in _COMMENT_OR_TIME.finditer(text.content) if match[1])
    if one_too_many := next(islice(times, MAX_EVENTS, None), None):
        raise text.error(text.line_at(one_too_many.start()), f"timeline: {TOO_MANY_EVENTS}")


def in_time_order(items: object, place: Place, room: int) -> list[UncheckedEvent]:
    """The events by time, and ties in the file's order. There may be at most `room` of them."""
    if not isinstance(items, list | tuple):
        raise place.error(f"timeline: expected a list of events such as {_EXAMPLE}, not {kind_of(items)}")
    if len(items) > room:
        raise place.error(f"timeline: {TOO_MANY_EVENTS}")
    events = [_event(item, place.at(index)) for index, item in enumerate(items)]
    return sorted(events, key=lambda event: event.at)


def _event(item: object, place: Place) -> UncheckedEvent:
    if not isinstance(item, Mapping):
        raise place.error(f"an event looks like {_EXAMPLE}, not {kind_of(item)}")
    if "wait" in item:
        raise place.at("wait").error('"wait" cannot be an event; give the next event a later "at"')
    if "timeline" in item:
        raise place.at("timeline").error("a timeline cannot be an event; list its events in the outer one")
    step = dict(item)
    time = step.pop("at", None)
    if time is None or isinstance(time, Null):
        raise place.error(f'"at" is missing; an event looks like {_EXAMPLE}')
    try:
        at = units.seconds(time)
    except ValueError as error:
        raise place.at("at").error(f"at: {error}") from None
    if at < 0:
        raise place.at("at").error(f"at: {quoted(time)} is before 0, the start of the timeline")
    if not step:
        raise place.error(f"the event has a time but no step; an event looks like {_EXAMPLE}")
    return UncheckedEvent(at, step, place)
