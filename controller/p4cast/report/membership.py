"""Who was a member of which group, and when."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from p4cast.result.model import Result
from p4cast.scenario.describe import describe
from p4cast.scenario.model import Close


@dataclass
class Stay:
    """From a host's join until its leave, or until its group was closed."""

    host: str
    joined_step: int
    joined_ms: float
    left_step: int | None = None  # None if it stayed until the end
    left_ms: float | None = None


class _Change(NamedTuple):
    step: int
    at_ms: float
    group: str
    host: str | None  # None stands for every member
    joins: bool


def group_names(result: Result) -> list[str]:
    used = (*(send.group for send in result.sends), *(join.group for join in result.joins))
    return list(dict.fromkeys((*result.scenario.get("groups", ()), *used)))


def stays(result: Result) -> dict[str, list[Stay]]:
    """By group, in the order of joining."""
    found: dict[str, list[Stay]] = {group: [] for group in group_names(result)}
    members: dict[str, dict[str, Stay]] = {group: {} for group in found}
    for change in sorted(_changes(result), key=lambda change: change.step):
        present = members[change.group]
        for host in list(present) if change.host is None else [change.host]:
            if change.joins:
                present[host] = Stay(host, change.step, change.at_ms)
                found[change.group].append(present[host])
            elif stay := present.pop(host, None):
                stay.left_step, stay.left_ms = change.step, change.at_ms
    return found


def groups_of_steps(result: Result) -> dict[int, str]:
    """The group of each step that has one."""
    groups = {change.step: change.group for change in _changes(result)}
    return groups | {send.step: send.group for send in result.sends}


def _changes(result: Result) -> Iterator[_Change]:
    for join in result.joins:
        at_ms = result.steps[join.step].at_ms if join.at_ms is None else join.at_ms
        yield _Change(join.step, at_ms, join.group, join.host, True)
    for leave in result.leaves:
        yield _Change(leave.step, leave.at_ms, leave.group, leave.host, False)
    # A step that closes a group names it only in its text.
    closed_by_text = {describe(Close(group)): group for group in group_names(result)}
    for number, step in enumerate(result.steps):
        if step.kind == "close":
            yield _Change(number, step.at_ms, closed_by_text[step.text], None, False)
        elif step.kind == "leave" and result.delivery is None:
            # A result without accounts has no `leaves`. It has no timeline either, so each of its steps
            # after the start is one step of its scenario.
            planned = result.scenario["steps"][number - 1]["leave"]
            for host in planned["hosts"]:
                yield _Change(number, step.at_ms, planned["group"], host, False)
