"""`p4cast latency`."""

from typing import Annotated

from typer import Exit, Option

from p4cast.cli.options import EngineOption, OutOption
from p4cast.errors import InputError

MAX_PACKETS = 1_000_000
MAX_INTERVAL = 10


def latency(
    scheme: Annotated[
        str, Option("--scheme", metavar="S", help="A scheme, several with commas, or `all`.")
    ] = "source-multicast",
    engine: EngineOption = "auto",
    packets: Annotated[int, Option("--packets", metavar="N", help="Packets per case.")] = 10_000,
    interval: Annotated[
        str,
        Option("--interval", metavar="TIME", help="Time between packets; 0 sends without a pause."),
    ] = "10ms",
    size: Annotated[int, Option("--size", metavar="BYTES", help="The payload of a data packet.")] = 64,
    cases: Annotated[
        str | None, Option("--cases", metavar="A,B,…", help="Only these cases, and plain IPv6.")
    ] = None,
    sweep: Annotated[
        bool, Option("--sweep", help="In place of the roles, chart the cost against fan-out and port count.")
    ] = False,
    seed: Annotated[int, Option("--seed", help="Seeds the order of the cases in each round.")] = 1,
    out: OutOption = None,
) -> None:
    """Measure how long a switch takes to forward a packet in each of a scheme's roles, beside plain IPv6."""
    from rich.text import Text

    from p4cast.cli import terminal
    from p4cast.engines.choice import choose_engine
    from p4cast.latency import plan, tables
    from p4cast.latency.run import MEASURES, measure
    from p4cast.render.console import console, progress_bar
    from p4cast.render.folder import OutputFolder, prepare_folder
    from p4cast.scenario.model import MIN_PAYLOAD

    if not 1 <= packets <= MAX_PACKETS:
        raise InputError(f"--packets must be from 1 to {MAX_PACKETS:,}, not {packets:,}")
    if size < MIN_PAYLOAD:
        raise InputError(f"--size must be at least {MIN_PAYLOAD} bytes, not {size:,}")
    settings = plan.Settings(packets, _seconds(interval), size, seed)
    schemes = terminal.usable_schemes() if scheme == "all" else _names(scheme)
    trials = [trial for name in schemes for trial in (plan.sweep_trials if sweep else plan.role_trials)(name)]
    if cases is not None:
        trials = plan.only(trials, _names(cases))
    choice = choose_engine(engine, switches=1)
    if out:
        prepare_folder(out)

    total = sum(trial.packets(settings) for trial in trials)
    minutes = total * settings.interval / 60
    advice = f"\nThat takes about {minutes:,.0f} minutes; --packets 200 gives a first look."
    console().print(
        Text.assemble(
            "latency of ",
            (", ".join(schemes), "bold"),
            f": {packets:,} packets per case, {settings.interval * 1000:g} ms apart",
            advice if minutes >= 2 else "",
            "\nengine ",
            (choice.name, "bold"),
            f": {choice.reason}" if choice.reason else "",
            f"\nTimes are {MEASURES[choice.name]}.",
        )
    )
    with progress_bar(total) as show:
        measurement = measure(
            trials, choice.name, settings, lambda t, sent: show(f"{t.scheme} {t.variant}", sent)
        )
    result = measurement.latency
    for part in tables.summary(result, console().width):
        console().print(part)
    folder = OutputFolder(out) if out else None
    if folder:
        from p4cast.latency.save import MAIN_FILES, latency_files

        folder.write(latency_files(measurement))
        terminal.tell_saved(folder, folder.written(*MAIN_FILES), "and the plots beside them")
    raise Exit(terminal.exit_status(result.ok, result.interrupted, folder))


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(map(str.strip, text.split(","))))


def _seconds(interval: str) -> float:
    from p4cast.files.units import delay

    try:
        seconds = delay(interval)
    except ValueError as error:
        raise InputError(f"--interval: {error}") from None
    if not 0 <= seconds <= MAX_INTERVAL:
        raise InputError(f"--interval must be from 0 to {MAX_INTERVAL} s, not {interval}")
    return seconds
