"""`p4cast compare`."""

from typing import Annotated

from typer import Exit, Option

from p4cast.cli.options import EngineOption, OutOption, ScenarioArgument, SeedOption, TopologyOption
from p4cast.cli.run import exit_status


def compare(
    scenario: ScenarioArgument,
    schemes: Annotated[str | None, Option("--schemes", metavar="A,B,…", help="These, and not all.")] = None,
    topology: TopologyOption = None,
    engine: EngineOption = "auto",
    seed: SeedOption = None,
    out: OutOption = None,
) -> None:
    """Run one scenario under every scheme, and set their costs side by side."""
    from p4cast.cli import terminal
    from p4cast.lab.compare import run_under
    from p4cast.render.console import console as new_console
    from p4cast.report.comparison import Comparison
    from p4cast.report.run import write_report
    from p4cast.scenario.load import load_scenario
    from p4cast.schemes.registry import require_scheme

    names = (
        terminal.usable_schemes()
        if schemes is None
        else list(dict.fromkeys(map(str.strip, schemes.split(","))))
    )
    for name in names:
        require_scheme(name)
    loaded = load_scenario(scenario, topology=topology, seed=seed)
    if out:
        terminal.prepare_folder(out)
    engine = terminal.announce(
        loaded, engine, ", ".join(names) if len(names) < 4 else f"{len(names)} schemes"
    )
    results = []
    for place, name in enumerate(names, 1):
        with terminal.progress_bar(loaded, f"{name} ({place}/{len(names)}): ") as on_progress:
            results.append(result := run_under(loaded, name, engine, on_progress))
        if out:
            result.save(out / name / "result.json")
            write_report(result, out / name)
        if result.interrupted:
            break
    comparison, console = Comparison(results), new_console()
    for part in comparison.summary(console.width):
        console.print(part)
    if out:
        console.print(f"Saved {comparison.write(out)}, and each scheme's results beside it", style="dim")
    raise Exit(max(map(exit_status, results)))
