"""A testbed for multicast data planes. The names here load on first use, so that `p4cast --help` is quick."""

from importlib import import_module
from typing import TYPE_CHECKING

from p4cast import moved
from p4cast.errors import InputError, MachineError, P4castError, RunError

__all__ = [
    "InputError",
    "MachineError",
    "NotSavedError",
    "P4castError",
    "Result",
    "RunError",
    "Scenario",
    "Sweep",
    "load",
    "run",
    "show",
    "sweep",
]

moved.install()

if TYPE_CHECKING:
    from p4cast.api import NotSavedError, load, run, show, sweep
    from p4cast.result.model import Result
    from p4cast.scenario.model import Scenario
    from p4cast.sweeps.model import Sweep
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'p4cast' has no attribute {name!r}")
        return getattr(import_module("p4cast.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
