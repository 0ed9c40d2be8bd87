"""Chooses the engine for a scenario. It can be imported on any system, as it loads engines only on demand."""

from importlib import import_module
from typing import NamedTuple

from p4cast.engines import machine
from p4cast.engines.base import Engine
from p4cast.engines.lack import Lack
from p4cast.errors import InputError, MachineError, suggestion

ENGINES = {
    "bmv2": "p4cast.engines.emulated.engine:Bmv2Engine",
    "mininet": "p4cast.engines.emulated.engine:MininetEngine",
    "virtual": "p4cast.engines.virtual:VirtualEngine",
}
MININET_SWITCHES = 250


class Choice(NamedTuple):
    name: str
    reason: str  # why `auto` took it; empty when it was asked for


class NoRealHosts(MachineError):
    """Commands are to run on hosts, but the engine is `virtual`, or the machine lacks what Mininet needs."""

    def __init__(self, missing: str | None = None, commands: str = "`exec` steps") -> None:
        super().__init__(missing, commands)
        self.missing = missing
        self.commands = commands

    def __str__(self) -> str:
        if self.missing:
            return f"{self.commands} need the mininet or the bmv2 engine, and {self.missing}"
        other = "mininet" if machine.bmv2_lack() else "bmv2"
        return (
            f"the virtual engine has no real hosts, so it cannot run {self.commands}. Use --engine {other}."
        )


def engine_class(name: str) -> type[Engine]:
    module, _, attribute = ENGINES[name].partition(":")
    found: type[Engine] = getattr(import_module(module), attribute)
    return found


def needs_isolation(name: str) -> bool:
    """Whether an engine must run in namespaces of its own, as all the emulated engines must.

    This does not import the engine, because importing gRPC and Mininet takes half a second.
    """
    return ENGINES.get(name, "").startswith("p4cast.engines.emulated.")


def lack(name: str) -> Lack | None:
    """None if the engine can run on this machine. Otherwise one sentence that says why not, then advice."""
    if not needs_isolation(name):
        return None
    return (machine.bmv2_lack() if name == "bmv2" else None) or machine.mininet_lack()


def choose_engine(name: str, *, switches: int, runs_commands: bool = False) -> Choice:
    """An engine asked for by name never falls back: MachineError says what it lacks."""
    if name == "auto":
        return _best(switches, runs_commands)
    if name not in ENGINES:
        raise InputError(f'no engine "{name}"{suggestion(name, ["auto", *ENGINES])}')
    _check_size(name, switches)
    if runs_commands and name == "virtual":
        raise NoRealHosts()
    if missing := lack(name):
        raise MachineError(f"the {name} engine cannot run here: {missing}")
    return Choice(name, "")


def _best(switches: int, runs_commands: bool) -> Choice:
    if switches > MININET_SWITCHES and not runs_commands:
        _check_size("virtual", switches)
        return Choice("virtual", f"Mininet takes at most {MININET_SWITCHES} switches")
    _check_size("bmv2", switches)
    if not (missing := lack("bmv2") or _bmv2_fault()):
        return Choice("bmv2", "BMv2 and Mininet are installed")
    cause = missing.cause
    if not runs_commands:
        return Choice("virtual", f"{cause}; see `p4cast doctor`")
    if missing := lack("mininet"):
        raise NoRealHosts(missing)
    return Choice("mininet", f"`exec` steps need real hosts, and {cause}")


def _bmv2_fault() -> Lack | None:
    """`auto` does not know the scheme, so it takes only a BMv2 that can run all of them."""
    faults = machine.bmv2_faults()
    return faults.for_all_schemes or faults.for_some_schemes


def _check_size(name: str, switches: int) -> None:
    most = MININET_SWITCHES if needs_isolation(name) else engine_class(name).max_switches
    if switches > most:
        message = f"the topology has {switches:,} switches, and the {name} engine takes {most:,}"
        if needs_isolation(name):
            message += f" (the virtual engine takes {engine_class('virtual').max_switches:,})"
        raise InputError(message)
