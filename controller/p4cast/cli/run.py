"""`p4cast run`."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from p4cast.cli.options import (
    EngineOption,
    OutOption,
    ScenarioArgument,
    SchemeOption,
    SeedOption,
    TopologyOption,
)

if TYPE_CHECKING:
    from p4cast.result.model import Result


def exit_status(result: "Result") -> int:
    return 130 if result.interrupted else 0 if result.ok else 1


def run(
    scenario: ScenarioArgument,
    scheme: SchemeOption = None,
    topology: TopologyOption = None,
    engine: EngineOption = "auto",
    seed: SeedOption = None,
    out: OutOption = None,
    pcap: Annotated[
        bool, Option("--pcap", help="Capture each link in DIR/pcap (DIR is `out` by default).")
    ] = False,
) -> None:
    """Run a scenario, and show who received what."""
    from pathlib import Path

    from p4cast.cli import terminal
    from p4cast.lab import runner
    from p4cast.lab.lab import plan
    from p4cast.render.console import console as new_console
    from p4cast.report.run import write_report
    from p4cast.report.summary import summary
    from p4cast.scenario.load import load_scenario

    loaded = load_scenario(scenario, scheme=scheme, topology=topology, seed=seed)
    plan(loaded)
    out = out or (Path("out") if pcap else None)
    captures = out / "pcap" if out and pcap else None
    if out:
        terminal.prepare_folder(out)
    engine = terminal.announce(loaded, engine)
    with terminal.progress_bar(loaded) as on_progress:
        result = runner.run(loaded, engine, pcap=captures, on_progress=on_progress)
    if out:
        result.save(out / "result.json")
    console = new_console()
    for part in summary(result):
        console.print(part)
    if out:
        saved = out / "result.json", write_report(result, out), captures
        console.print(f"Saved {', '.join(str(path) for path in saved if path)}", style="dim")
    raise Exit(exit_status(result))
