"""`p4cast report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from p4cast.cli.options import OutOption


def report(
    results: Annotated[
        Path,
        Argument(help="A folder that `--out` named, a result.json or a sweep.json.", show_default=False),
    ],
    out: OutOption = None,
    all_plots: Annotated[
        bool, Option("--all-plots", help="For a sweep, draw every plot, however long that takes.")
    ] = False,
) -> None:
    """Draw the report again from saved results."""
    from p4cast.report.saved import redraw

    sweep_file = results / "sweep.json" if results.is_dir() else results
    if sweep_file.name == "sweep.json" and sweep_file.exists():
        from p4cast.sweeps.report import redraw_sweep

        echo(f"Saved {redraw_sweep(sweep_file, out, all_plots)}")
    else:
        echo(f"Saved {redraw(results, out)}")
