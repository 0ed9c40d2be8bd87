"""Runs a scenario under a given scheme, for a comparison."""

from dataclasses import replace

from p4cast.errors import P4castError
from p4cast.lab import runner
from p4cast.result.model import Control, Result
from p4cast.scenario.model import Scenario
from p4cast.scenario.save import scenario_to_data
from p4cast.schemes.registry import scheme_class


def run_under(
    scenario: Scenario, scheme: str, engine: str, on_progress: runner.OnProgress | None = None
) -> Result:
    """A scheme that cannot run gives a failed result, so that the other schemes can still be compared."""
    scenario = replace(scenario, scheme=scheme)
    try:
        kind = scheme_class(scheme)
        kind.check(kind.Options.model_validate(scenario.options.get(scheme, {})), scenario.topology)
        return runner.run(scenario, engine, on_progress=on_progress)
    except Exception as error:  # a user's own scheme may raise anything
        why = str(error) if isinstance(error, P4castError) else f"{type(error).__name__}: {error}"
    return Result(
        ok=False,
        engine=engine,
        scheme=scheme,
        error=why,
        sends=[],
        control=Control(),
        warnings=list(scenario.topology.notes),
        seed=scenario.seed,
        scenario=scenario_to_data(scenario),
    )
