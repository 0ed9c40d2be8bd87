"""Digests of all that a run's figures depend on. A finished run is reused only under the same digest."""

import json
import sys
from collections.abc import Iterable
from functools import cache
from hashlib import file_digest, sha256
from importlib.metadata import version
from pathlib import Path

from p4cast.errors import P4castError
from p4cast.runtime.program import Program
from p4cast.scenario.model import Replay, Scenario
from p4cast.scenario.save import scenario_to_data
from p4cast.schemes.registry import scheme_class

_PACKAGE = Path(__file__).parents[1]


def scenario_digest(scenario: Scenario) -> str:
    """Of the network, the seed and every event, as read or drawn. The scheme and options are left out."""
    data = scenario_to_data(scenario)
    for key in ("name", "description", "scheme", "options"):
        del data[key]
    captures = {step.pcap for step in scenario.all_steps() if isinstance(step, Replay)}
    return _digest(data, _files_digest(captures))


def run_digest(of_scenario: str, scenario: Scenario, scheme: str, engine: str, of_code: str) -> str:
    """Another scheme's options are left out, so the runs that differ only in those are one run."""
    return _digest(of_scenario, scheme, scenario.options.get(scheme, {}), engine, of_code)


def code_digest(scheme: str) -> str:
    """Of p4cast and the scheme. It reads their files, because an edit changes no version number."""
    try:
        kind = scheme_class(scheme)
        program = Program(kind.program).digest()
    except (P4castError, OSError) as error:  # each run of the scheme will fail, and say why
        return _digest(_p4cast_digest(), type(error).__name__)
    parts = (*kind.__mro__, kind.Host, kind.Router, kind.Central, kind.Options)
    packages = {str(getattr(part, "__module__", "")).partition(".")[0] for part in parts}
    sources = {
        file for package in packages - {"p4cast", *sys.stdlib_module_names} for file in _sources(package)
    }
    return _digest(_p4cast_digest(), program, _files_digest(sources))


@cache
def _p4cast_digest() -> str:
    return _digest(version("p4cast"), _files_digest(_PACKAGE.rglob("*.py")))


def _sources(package: str) -> list[Path]:
    module = sys.modules.get(package)
    if folders := getattr(module, "__path__", None):
        return [file for folder in folders for file in Path(folder).rglob("*.py")]
    file = getattr(module, "__file__", None)
    if file is None:
        return []
    if Path(file).parent.name in ("site-packages", "dist-packages"):
        return [Path(file)]
    return list(Path(file).parent.glob("*.py"))  # a user's single module may import its neighbours


def _files_digest(paths: Iterable[Path]) -> str:
    digests = []
    for path in sorted(paths):
        try:
            with path.open("rb") as file:
                digests.append(file_digest(file, "sha256").hexdigest())
        except OSError as error:
            digests.append(str(error.strerror))
    return _digest(digests)


def _digest(*parts: object) -> str:
    return sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]
