"""`p4cast topo` and `p4cast schema`."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from p4cast.errors import InputError

if TYPE_CHECKING:
    from p4cast.topology.model import Topology

_MAX_LISTED_SWITCHES = 40  # a table of more switches would scroll the summary away


def topo(
    topology: Annotated[
        str, typer.Argument(help="A shipped name, a generator such as fat-tree:4, topohub:KEY, or a file.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    yaml: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the topology as p4cast's YAML; - prints it.")
    ] = None,
    draw: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Draw it into a .svg, .png or .pdf file.")
    ] = None,
) -> None:
    """Summarise a topology, convert it to YAML or draw it."""
    from p4cast.files.write import write_whole
    from p4cast.topology.load import load_topology, topology_to_yaml

    for out in filter(None, (yaml, draw)):
        if os.path.realpath(out) == os.path.realpath(topology):
            raise InputError(f"{out}: that is the file being read; write to another")
    network = load_topology(topology)
    if draw:
        write_whole(draw, _picture(network, draw))
    if str(yaml) == "-":
        typer.echo(topology_to_yaml(network).encode(), nl=False)
        return
    if yaml:
        write_whole(yaml, topology_to_yaml(network))
    if as_json:
        typer.echo(json.dumps(_summary(network), indent=2))
        return
    _show(network)
    for out in filter(None, (yaml, draw)):
        typer.echo(f"Wrote {out}")


def schema(out: Annotated[Path | None, typer.Option(help="Write it to this file.")] = None) -> None:
    """Print the JSON Schema of scenario files, with the options of every installed scheme."""
    from p4cast.files.write import write_whole
    from p4cast.scenario.schema import scenario_schema

    text = json.dumps(scenario_schema(), indent=2) + "\n"
    if out:
        write_whole(out, text)
    else:
        typer.echo(text, nl=False)


def _picture(network: "Topology", out: Path) -> bytes:
    from p4cast.topology.draw import KINDS, MAX_DRAWN, draw

    if (kind := out.suffix.lower().lstrip(".")) not in KINDS:
        raise InputError(f"{out}: a drawing's name must end in .svg, .png or .pdf")
    if (count := len(network.switches)) > MAX_DRAWN:
        raise InputError(
            f"{network.name}: {count:,} switches are more than a drawing's limit of {MAX_DRAWN:,}"
        )
    return draw(network, kind)


def _summary(network: "Topology") -> dict[str, Any]:
    from p4cast.topology.layout import parts

    degrees = Counter(end for link in network.links for end in (link.a, link.b))
    sizes = parts(network)
    return {
        "name": network.name,
        "switches": len(network.switches),
        "links": len(network.links),
        "hosts": len(network.hosts),
        "parts": len(sizes),
        "largest_part": sizes[0],
        "max_degree": max(degrees.values(), default=0),
        "notes": list(network.notes),
    }


def _show(network: "Topology") -> None:
    from p4cast.files.words import plural
    from p4cast.render.console import console as new_console
    from p4cast.render.tables import new_table, text_column

    summary, console = _summary(network), new_console()
    totals = (
        plural(summary["switches"], "switch", "switches"),
        plural(summary["links"], "link"),
        plural(summary["hosts"], "host"),
    )
    console.print(f"{network.name}: {', '.join(totals)}", style="bold")
    if summary["parts"] > 1:
        largest = plural(summary["largest_part"], "switch", "switches")
        console.print(
            f"It is not connected: the largest of its {summary['parts']:,} parts has {largest}.",
            style="yellow",
        )
    for note in network.notes:
        console.print(f"note: {note}", soft_wrap=True)
    if len(network.switches) > _MAX_LISTED_SWITCHES:
        console.print("To list its switches, hosts and links, add --yaml -", style="dim")
        return
    table = new_table(*map(text_column, ("switch", "hosts", "linked to")), ruled=False)
    for switch in network.switches:
        hosts = (host for host, its_switch in network.hosts.items() if its_switch == switch)
        others = (link.b if link.a == switch else link.a for link in network.links if switch in link.ends)
        table.add_row(switch, ", ".join(hosts), ", ".join(others))
    console.print()
    console.print(table)
