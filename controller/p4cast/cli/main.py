"""The `p4cast` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import sys
from io import TextIOWrapper

from typer import Typer

from p4cast.cli.catalogue import catalogue
from p4cast.cli.compare import compare
from p4cast.cli.compile import compile_programs
from p4cast.cli.doctor import doctor
from p4cast.cli.expand import expand
from p4cast.cli.latency import latency
from p4cast.cli.report import report
from p4cast.cli.run import run
from p4cast.cli.shell import shell
from p4cast.cli.stf import stf
from p4cast.cli.study import study
from p4cast.cli.sweep import sweep
from p4cast.cli.topo import schema, topo
from p4cast.cli.trace import dissector, trace
from p4cast.errors import P4castError

app = Typer(
    help="A testbed for multicast data planes.\n\n"
    "Exit status: 0 the verdict passed, 1 the verdict failed, 2 bad input, 3 the machine lacks something.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(run)
app.command()(compare)
app.command()(sweep)
app.command()(study)
app.command()(latency)
app.command()(shell)
app.command()(report)
app.command()(trace)
app.command()(dissector)
app.command("list")(catalogue)
app.command()(topo)
app.command()(expand)
app.command("compile")(compile_programs)
app.command()(stf)
app.command()(schema)
app.command()(doctor)


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, TextIOWrapper):  # a name must print in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="p4cast")
    except P4castError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
