"""`p4cast study`."""

from typing import Annotated

from typer import Argument, Exit, Option

from p4cast.cli.options import OutOption, SchedulerOption
from p4cast.errors import InputError


def study(
    name: Annotated[
        str, Argument(help="source-multicast, ahhm, sdum, sem, gcmr or all.", show_default=False)
    ],
    topology: Annotated[
        list[str] | None, Option("--topology", help="Use this topology; repeat it to sweep several.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Such as trials=50 or receivers=10,20,40."),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Few and small trials.")] = False,
    seed: Annotated[int, Option("--seed", help="Seeds the random topologies, receivers and join order.")] = 1,
    jobs: Annotated[int | None, Option("--jobs", min=1, help="Processes; by default one per core.")] = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
) -> None:
    """Run a paper's evaluation again, and set its claims beside our figures."""
    from p4cast.cli import terminal
    from p4cast.render.console import console
    from p4cast.render.folder import OutputFolder, prepare_folder
    from p4cast.studies import output
    from p4cast.studies.catalogue import prepare
    from p4cast.studies.workers import StudyJournal, run_trials
    from p4cast.trials.progress import shown_progress

    chosen = prepare(name, topology or (), dict(map(_pair, settings or ())), quick, seed)
    if out:
        prepare_folder(out)
    journal = StudyJournal(chosen, out)
    console().print(f"{name}: {chosen.title}", style="bold")
    if journal.done:
        console().print(f"Resuming after {len(journal.done):,} finished trials")
    try:
        with shown_progress(sum(1 for _ in chosen.trials()), "trials") as on_progress:
            rows = run_trials(chosen, journal, jobs, scheduler, on_progress)
    except KeyboardInterrupt:
        console(stderr=True).print(
            f"Interrupted after {len(journal.done):,} trials; {journal.advice()}", soft_wrap=True
        )
        raise Exit(terminal.INTERRUPTED) from None
    findings = chosen.conclude(rows)
    findings.notes += (
        f"Topology given, or its largest connected part: {graph}." for graph in chosen.given.values()
    )
    if quick:
        findings.notes.insert(0, "A quick run: its sizes and trial counts are far below the paper's.")
    for part in output.summary(findings):
        console().print(part)
    if out:
        folder = OutputFolder(out)
        folder.write(output.study_files(chosen, rows, findings))
        if journal.error:
            folder.errors.append(journal.error)
        saved = folder.written("report.html", "study.json")
        terminal.tell_saved(folder, saved, "and the CSV files and plots beside them")
        if folder.errors:  # the journal is kept, so the same command need not run the trials again
            raise Exit(InputError.exit_status)
    journal.discard()


def _pair(setting: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not equals:
        raise InputError(f"--set {setting}: expected KEY=VALUE, as in trials=50")
    return key.strip(), value.strip()
