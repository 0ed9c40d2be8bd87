"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioArgument = Annotated[
    str,
    Argument(
        help="A scenario file, a shipped scenario's name, or a result.json to run again.", show_default=False
    ),
]
SchemeOption = Annotated[str | None, Option("--scheme", help="Use this scheme instead of the scenario's.")]
TopologyOption = Annotated[
    str | None,
    Option("--topology", help="Use this topology: a name, a file, linear:N, tree:D,F or fat-tree:K."),
]
EngineOption = Annotated[str, Option("--engine", help="auto, bmv2, mininet or virtual.")]
SeedOption = Annotated[int | None, Option("--seed", help="Use this seed instead of the scenario's.")]
OutOption = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the results to this folder.")]
SchemesOption = Annotated[str | None, Option("--schemes", metavar="A,B,…", help="Only these schemes.")]
SchedulerOption = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
