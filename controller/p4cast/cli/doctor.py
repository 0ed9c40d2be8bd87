"""`p4cast doctor`: what this machine can run, and how to get the rest."""

from typing import NamedTuple

from p4cast.engines.lack import Lack


class Finding(NamedTuple):
    name: str
    ready: bool
    text: str


def doctor() -> None:
    """Say which engines can run on this machine, and how to get the others."""
    from rich.text import Text

    from p4cast.engines.choice import choose_engine
    from p4cast.render.console import console
    from p4cast.schemes.registry import broken_schemes

    out = console()
    out.print(_heading(), end="\n\n")
    for name, ready, text in _findings():
        state = ("ready  ", "green") if ready else ("missing", "red")
        # Never wrapped here, so that a command or an address can be copied whole.
        line = Text.assemble((f"{name:9}", "bold"), state, "  ", text.replace("\n", "\n" + " " * 18))
        out.print(line, soft_wrap=True)
    for error in broken_schemes().values():
        out.print(Text.assemble(("scheme   ", "bold"), ("broken ", "red"), f"  {error}"), soft_wrap=True)
    out.print(f"\nRuns take the {choose_engine('auto', switches=1).name} engine unless you name another.")


def _heading() -> str:
    import platform
    from importlib.metadata import version

    system = f"{platform.system()} {platform.release()}"
    return f"p4cast {version('p4cast')}, Python {platform.python_version()}, {system}"


def _findings() -> list[Finding]:
    import re
    import shutil
    from importlib.metadata import version

    from p4cast.engines import machine
    from p4cast.runtime.program import COMPILER

    findings = [Finding("virtual", True, "the built-in switch in virtual time")]
    if no_mininet := machine.mininet_lack():
        findings.append(Finding("mininet", False, _on_two_lines(no_mininet)))
    else:
        findings.append(Finding("mininet", True, f"the built-in switch in Mininet {version('mininet')}"))

    if no_bmv2 := machine.bmv2_lack():
        findings.append(Finding("bmv2", False, _on_two_lines(no_bmv2)))
    else:
        text = f"BMv2 {machine.bmv2_version()} at {shutil.which(machine.BMV2)}"
        if no_mininet:
            text += "\nIt needs what the mininet engine needs."
        if features := machine.bmv2_slowed_by():
            text += f"\nThis build has {' and '.join(features)}, so do not take its speed for BMv2's."
        findings.append(Finding("bmv2", not no_mininet, text))

    if path := shutil.which(COMPILER):
        release = re.search(r"Version:? *(\d[\w.]*)", machine.output_of(path, "--version"))
        findings.append(Finding("p4c", True, f"p4c {release[1] if release else '(no version)'} at {path}"))
    else:
        no_p4c = Lack(f"{COMPILER} is not on PATH; only a change to a P4 program needs it", machine.GET_P4C)
        findings.append(Finding("p4c", False, _on_two_lines(no_p4c)))
    return findings


def _on_two_lines(lack: Lack) -> str:
    return f"{lack.cause}.\n{lack.advice}"
