"""`p4cast stf`."""

from pathlib import Path
from typing import Annotated

import typer

from p4cast.errors import InputError


def stf(
    program: Annotated[Path, typer.Argument(metavar="PROGRAM.json", help="p4c's output for BMv2 (v1model).")],
    test: Annotated[Path, typer.Argument(metavar="TEST.stf", help="Entries, packets and what to expect.")],
) -> None:
    """Run a test in p4c's STF format on the built-in switch."""
    from p4cast.files.text import read_text
    from p4cast.switch import Pipeline
    from p4cast.switch.stf import run_stf

    code, script = read_text(program).content, read_text(test).content
    try:
        pipeline = Pipeline.from_json(code)
    except InputError as error:
        hint = ""
        if program.suffix == ".p4":
            hint = f"; compile it with p4c-bm2-ss {program} -o {program.stem}.json"
        raise InputError(f"{program}: {error}{hint}") from None
    outcome = run_stf(pipeline, script, str(test))
    for fault in outcome.faults:
        typer.echo(fault)
    verdict = f"FAIL, {len(outcome.faults)} not as expected" if outcome.faults else "PASS"
    typer.echo(f"{test}: {verdict} (packets: {outcome.sent} in, {outcome.received} out)")
    if outcome.faults:
        raise typer.Exit(1)
