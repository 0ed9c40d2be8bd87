"""One run of a sweep, in a worker. Its Result stays there: only a row of a few kilobytes comes back."""

from contextlib import suppress
from dataclasses import dataclass, field

from p4cast.engines.choice import engine_class, needs_isolation
from p4cast.errors import InputError, P4castError
from p4cast.lab import runner
from p4cast.report.metrics import figures
from p4cast.report.verdict import verdict_sentence, warnings_of
from p4cast.result.model import Result
from p4cast.scenario.model import Scenario
from p4cast.sweeps.distributions import distributions_of
from p4cast.sweeps.fingerprint import program_digest, python_digests, run_digest, scenario_digest
from p4cast.sweeps.plan import Run
from p4cast.sweeps.variants import Variants, cause_of, with_scheme
from p4cast.trials.journal import Row

_CHANGED = (
    "p4cast, the scheme or a file that the scenario reads is not what it was when the sweep began, "
    "or is different on this worker"
)
_MAX_PROBLEM = 500  # characters
_MAX_WARNINGS = 5


@dataclass
class RunMeasurer:
    variants: Variants
    schemes: list[str]
    engine: str
    _python: dict[str, str] = field(default_factory=dict)  # the digests of what this worker imported

    def preload(self) -> None:
        self._python = python_digests(self.schemes)  # this imports the schemes
        if not needs_isolation(self.engine):
            engine_class(self.engine)
        with suppress(InputError):  # pydantic builds the scenario's models when they are first used
            self.variants.load((0,) * len(self.variants.keys), None)

    def measure(self, run: Run) -> Row:
        try:
            scenario = self._as_planned(run)
            if scenario is None:
                return crashed(_CHANGED)
            return _row(runner.run(with_scheme(scenario, run.scheme), self.engine))
        except InputError as error:
            return _failure("refused", cause_of(error))
        except P4castError as error:
            return crashed(str(error))
        except (Exception, SystemExit) as error:  # a user's own scheme may raise anything
            return crashed(f"{type(error).__name__}: {error}")

    def _as_planned(self, run: Run) -> Scenario | None:
        """The run's scenario, unless something has changed that its figures depend on."""
        try:
            scenario = self.variants.load(run.point, run.seed)
        except InputError:
            return None
        code = self._python[run.scheme], program_digest(run.scheme)
        digest = run_digest(scenario_digest(scenario), scenario, run.scheme, self.engine, *code)
        return scenario if digest == run.digest else None


def crashed(why: str) -> Row:
    return _failure("crashed", why)


def _failure(status: str, why: str) -> Row:
    return {"status": status, "problem": " ".join(why.split())[:_MAX_PROBLEM]}


def _row(result: Result) -> Row:
    if result.error:  # its figures would look better than those of the runs that finished
        return _failure("unfinished", result.error)
    if result.ok:
        outcome: Row = {"status": "passed", "problem": ""}
    else:
        outcome = _failure("failed", next(iter(result.problems()), verdict_sentence(result)))
    warnings = [text for text in warnings_of(result) if not text.startswith("topology: ")]
    return outcome | {
        "figures": figures(result),
        "distributions": distributions_of(result),
        "warnings": warnings[:_MAX_WARNINGS],
    }
