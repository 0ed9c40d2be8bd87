"""p4cast from Python: load or build a scenario, run it, read the result."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from p4cast.errors import InputError
from p4cast.lab import runner
from p4cast.result.model import Result
from p4cast.scenario.load import load_scenario, scenario_from_data
from p4cast.scenario.model import Scenario

Source = str | PathLike[str] | Mapping[str, Any]
EngineName = Literal["auto", "bmv2", "mininet", "virtual"]


def load(
    source: Source, *, scheme: str | None = None, topology: str | None = None, seed: int | None = None
) -> Scenario:
    """A checked scenario, from a shipped name, a file, or a mapping with a file's keys.

    The keywords override what it says. A fault is an InputError.
    """
    if isinstance(source, str | PathLike):
        found = source if isinstance(source, str) else Path(source)
        return load_scenario(found, scheme=scheme, topology=topology, seed=seed)
    return scenario_from_data(source, scheme=scheme, topology=topology, seed=seed)


def run(
    scenario: Scenario | Source, *, engine: EngineName = "auto", out: str | PathLike[str] | None = None
) -> Result:
    """Take every step. A run that fails raises nothing: its result has `ok` false, and says why.

    `out` is a folder for result.json and the report.
    """
    loaded = scenario if isinstance(scenario, Scenario) else load(scenario)
    if out is not None:
        try:
            Path(out).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: cannot make the folder: {error.strerror}") from None
    result = runner.run(loaded, engine)
    if out is not None:
        from p4cast.report.run import write_report

        result.save(Path(out, "result.json"))
        write_report(result, Path(out))
    if result.interrupted:  # or Ctrl-C would end only one run of a loop
        raise KeyboardInterrupt
    return result


def show(result: Result) -> None:
    """Print what `p4cast run` prints, in a terminal or a notebook."""
    from rich.console import Console, Group

    from p4cast.report.summary import summary

    Console(highlight=False, markup=False, emoji=False).print(Group(*summary(result)))
