"""Digests of all that a run's figures depend on. A finished run is reused only under the same digest."""

import json
import sys
from collections.abc import Iterable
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


def run_digest(of_scenario: str, scenario: Scenario, scheme: str, engine: str, *of_code: str) -> str:
    """Another scheme's options are left out, so the runs that differ only in those are one run."""
    return _digest(of_scenario, scheme, scenario.options.get(scheme, {}), engine, of_code)


def python_digests(schemes: Iterable[str]) -> dict[str, str]:
    """For each scheme, of its Python and p4cast's. The files are read, because an edit changes no version."""
    of_p4cast = _digest(version("p4cast"), _files_digest(_PACKAGE.rglob("*.py")))
    return {scheme: _digest(of_p4cast, _files_digest(_own_sources(scheme))) for scheme in schemes}


def program_digest(scheme: str) -> str:
    try:
        return Program(scheme_class(scheme).program).digest()
    except (P4castError, OSError):  # each run of the scheme will fail, and say why
        return ""


def _own_sources(scheme: str) -> set[Path]:
    """The files of the packages, other than p4cast, in which the scheme's classes are."""
    try:
        kind = scheme_class(scheme)
    except P4castError:
        return set()
    parts = (*kind.__mro__, kind.Host, kind.Router, kind.Central, kind.Options)
    packages = {str(getattr(part, "__module__", "")).partition(".")[0] for part in parts}
    return {file for package in packages - {"p4cast", *sys.stdlib_module_names} for file in _sources(package)}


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
