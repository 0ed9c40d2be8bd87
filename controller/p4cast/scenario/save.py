"""A scenario as JSON-able data that needs no other file, save the captures that it replays."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from p4cast.scenario.model import GroupSpec, Scenario, Step, Timeline, Wait, kind_of
from p4cast.topology.write import topology_to_data


def scenario_to_data(scenario: Scenario) -> dict[str, Any]:
    """`scenario_from_data` reads this back to an equal scenario."""
    return {
        "format": 1,
        "name": scenario.name,
        "description": scenario.description,
        "topology": topology_to_data(scenario.topology),
        "scheme": scenario.scheme,
        "seed": scenario.seed,
        "reconvergence": scenario.reconvergence,
        "deadlines": asdict(scenario.deadlines),
        "options": {scheme: dict(block) for scheme, block in scenario.options.items()},
        "groups": {name: _given(group) for name, group in scenario.groups.items()},
        "steps": [step_to_data(step) for step in scenario.steps],
    }


def step_to_data(step: Step) -> dict[str, Any]:
    if isinstance(step, Timeline):
        return {"timeline": [{"at": event.at, **step_to_data(event.step)} for event in step.events]}
    if isinstance(step, Wait):
        return {"wait": step.seconds}
    return {kind_of(step): _given(step)}


def _given(item: Step | GroupSpec) -> dict[str, Any]:
    values = {field.name: getattr(item, field.name) for field in fields(item)}
    return {
        key: list(value) if isinstance(value, tuple) else str(value) if isinstance(value, Path) else value
        for key, value in values.items()
        if value is not None
    }
