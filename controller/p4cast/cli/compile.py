"""`p4cast compile`."""

from typing import Annotated

from typer import Argument, Option, echo


def compile_programs(
    programs: Annotated[
        list[str] | None, Argument(help="Schemes or .p4 files. Without any, all the shipped programs.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Also compile those that are up to date.")] = False,
) -> None:
    """Compile P4 programs with p4c, into `compiled/` beside their sources.

    Where p4c is not installed, docker or podman runs it in p4lang's image, if you have pulled that.
    """
    from pathlib import Path

    from p4cast.errors import InputError
    from p4cast.runtime.p4c import can_compile
    from p4cast.runtime.program import Program, shipped_programs
    from p4cast.schemes.registry import scheme_class

    shipped = {program.source.stem: program for program in shipped_programs()}

    def find(name: str) -> Program:
        if not name.endswith(".p4"):
            return shipped.get(name.replace("-", "_")) or Program(scheme_class(name).program)
        if not Path(name).is_file():
            raise InputError(f"{name}: no such P4 program")
        return Program(Path(name).resolve())

    chosen = [find(name) for name in programs] if programs else list(shipped.values())
    for program in chosen:
        if not force and not program.is_stale():
            echo(f"{program.source.name}: up to date")
        elif not force and program.can_run_as_compiled() and not can_compile():
            echo(f"{program.source.name}: up to date, with the shared stages of an earlier release")
        else:
            if warnings := program.compile():
                echo(warnings, err=True)
            echo(f"{program.source.name}: compiled")
