"""Takes a sweep from its plan to its files: the workers, the journal and the folder."""

from collections.abc import Iterator
from pathlib import Path

from p4cast.engines.choice import needs_isolation
from p4cast.errors import InputError
from p4cast.files import units
from p4cast.files.text import quoted
from p4cast.render.csv_files import csv_text
from p4cast.render.folder import File
from p4cast.scenario.python_values import plain
from p4cast.scenario.save import scenario_to_yaml
from p4cast.sweeps.estimates import conclude
from p4cast.sweeps.folder import JOURNAL, SweepFolder, file_stem
from p4cast.sweeps.measure import RunMeasurer, crashed
from p4cast.sweeps.model import Sweep
from p4cast.sweeps.plan import Run, SweepPlan
from p4cast.sweeps.report import MAIN_FILES, data_files, write_report
from p4cast.trials.isolated import USAGE_COLUMNS, Isolated
from p4cast.trials.journal import Row, TrialJournal
from p4cast.trials.progress import shown_progress
from p4cast.trials.workers import measure_all

_MAX_FAILED_SCENARIOS = 10
_MAX_TIMEOUT = 14 * 24 * 3600  # seconds; the system's timers take little more


class SweepRunner:
    def __init__(
        self, plan: SweepPlan, out: Path | None, jobs: object, scheduler: str | None, timeout: object
    ) -> None:
        self._plan = plan
        self._runs = plan.longest_first()
        self._scheduler = scheduler
        self._timeout = _read_timeout(timeout)
        self._jobs = _read_jobs(jobs)
        self._is_real_time = needs_isolation(plan.engine)
        if self._is_real_time and self._jobs is None:
            self._jobs = 1
        self._measured: dict[str, Row] = {}
        self.folder = None if out is None else SweepFolder(out, (*MAIN_FILES, "usage.csv", JOURNAL))
        if self.folder:
            self.folder.claim(JOURNAL)
        self.journal = TrialJournal(" ".join(map(str, self._runs)), out, JOURNAL if out else None)
        # A crash may have come from the machine and not from the run, so that run is tried again.
        self.journal.done = {key: rows for key, rows in self.journal.done.items() if _is_final(rows)}

    def finished(self) -> int:
        return sum(run.digest in self.journal.done for run in self._runs)

    def pace(self) -> str:
        """What follows the engine's name in the terminal."""
        if self._is_real_time and self._jobs == 1:
            return ": it runs in real time, so one run at a time"
        return ""

    def run(self, progress: bool) -> Sweep:
        plan = self._plan
        measurer = RunMeasurer(plan.variants, plan.schemes, plan.engine)
        measure = Isolated(measurer.measure, crashed, measurer.preload, self._timeout)
        with shown_progress(len(self._runs), "runs", progress) as show:
            rows = measure_all(measure, self._runs, self.journal, self._jobs, self._scheduler, show)
        self._measured = {run.digest: row for run, row in zip(self._runs, rows, strict=True)}
        warnings = []
        if self._is_real_time and self._jobs != 1:
            warnings.append(
                f"Up to {self._jobs} runs shared the machines, and {plan.engine} runs in real time: "
                "they may have changed each other's times and losses."
            )
        return conclude(plan, self._measured, warnings)

    def save(self, sweep: Sweep, progress: bool = False) -> None:
        """Write the files. `folder.errors` then names those that could not be written."""
        if self.folder:
            self.folder.remove_earlier("failed")
            self.folder.write(data_files(sweep))
            self.folder.write([self._usage_file(), *self._failed_scenarios()])
            write_report(sweep, self.folder, progress=progress)
            if self.journal.error:
                self.folder.errors.append(self.journal.error)
        has_crashes = any(row["status"] == "crashed" for row in self._measured.values())
        if has_crashes or (self.folder and self.folder.errors):
            return  # the same command will do only what is missing
        # A virtual run would give the same row again, so its row serves a later sweep with more seeds.
        if self._is_real_time or not self.folder:
            self.journal.discard()

    def usage_line(self) -> str:
        rows = self._measured.values()
        seconds = sum(row.get("cpu_seconds", 0) for row in rows)
        peak = max(row.get("peak_memory_mib", 0) for row in rows)
        memory = f", and at most {peak:,.0f} MiB each" if peak else ""  # it is not measured on Windows
        return f"The runs took {seconds:,.1f} CPU-seconds in all{memory}."

    def _usage_file(self) -> File:
        """What the runs cost differs from one time to the next, so it stays out of the other files."""
        plan = self._plan
        header = ("scheme", "seed", *(varied.key for varied in plan.variants.keys), *USAGE_COLUMNS)
        rows = (
            (
                run.scheme,
                run.seed,
                *plan.labels(run.point).values(),
                *map(self._measured[run.digest].get, USAGE_COLUMNS),
            )
            for run in plan.runs
        )
        return "usage.csv", csv_text(header, rows)

    def _failed_scenarios(self) -> Iterator[File]:
        """For `p4cast run`, which gives a run's whole report: each scheme's smallest run that failed."""
        failed = [
            run for run in self._runs if self._measured[run.digest]["status"] not in ("passed", "refused")
        ]
        smallest: dict[str, Run] = {}
        for run in sorted(failed, key=lambda run: run.work):
            smallest.setdefault(run.scheme, run)
        for run in list(smallest.values())[:_MAX_FAILED_SCENARIOS]:
            try:
                scenario = self._plan.variants.load(run.point, run.seed, run.scheme)
            except Exception:  # the scheme does not load or raises, as its row says
                continue
            stem = file_stem(run.scheme, *self._plan.labels(run.point).values(), f"seed{run.seed}")
            yield f"failed/{stem}.yaml", scenario_to_yaml(scenario)


def _is_final(rows: object) -> bool:
    match rows:
        case [{"status": "passed" | "failed" | "unfinished" | "refused"}]:
            return True
    return False


def _read_jobs(jobs: object) -> int | None:
    count = plain(jobs)
    if count is None or (isinstance(count, int) and count >= 1):
        return count
    raise InputError(f"--jobs: expected a whole number of at least 1, not {quoted(jobs)}")


def _read_timeout(timeout: object) -> float | None:
    if timeout is None:
        return None
    try:
        seconds = units.seconds(plain(timeout))
    except ValueError as error:
        raise InputError(f"--timeout: {error}") from None
    if not 0 < seconds <= _MAX_TIMEOUT:
        raise InputError(f"--timeout: must be more than 0 and at most 14 days, not {quoted(timeout)}")
    return seconds
