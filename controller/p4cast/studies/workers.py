"""Runs a study's trials, and keeps the finished ones in a journal."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from p4cast.studies.rows import Rows
from p4cast.studies.study import Study, Trial
from p4cast.trials.journal import Row, TrialJournal
from p4cast.trials.workers import measure_all


class StudyJournal(TrialJournal):
    def __init__(self, study: Study[Any], folder: Path | None) -> None:
        graphs = {name: graph.digest() for name, graph in study.given.items()}
        super().__init__(repr((version("p4cast"), study.name, study.p, study.seed, graphs)), folder)


def run_trials(
    study: Study[Any],
    journal: TrialJournal,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Rows:
    trials = list(study.trials())
    return Rows(measure_all(partial(_measure, study), trials, journal, jobs, scheduler, on_progress))


def _measure(study: Study[Any], trial: Trial) -> list[Row]:
    where = {"part": trial.part, "topology": trial.topology, "trial": trial.number}
    return [where | row for row in study.measure(trial)]
