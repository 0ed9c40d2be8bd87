import os
import signal
import time

import pytest

from p4cast.errors import RunError
from p4cast.trials.isolated import Isolated
from p4cast.trials.journal import TrialJournal
from p4cast.trials.workers import measure_all


def square(number):
    return [{"square": number * number}]


def test_only_the_trials_that_the_same_journal_lacks_are_measured(tmp_path):
    TrialJournal("squares", tmp_path).add(2, [{"square": "kept"}])
    rows = measure_all(square, [3, 2, 1], TrialJournal("squares", tmp_path), jobs=1)
    assert [row["square"] for row in rows] == [9, "kept", 1]
    assert measure_all(square, [2], TrialJournal("other squares", tmp_path), jobs=1) == [{"square": 4}]


def test_a_journal_that_cannot_be_written_loses_no_trial_and_says_why(tmp_path):
    journal = TrialJournal("squares", tmp_path)
    journal.path.mkdir()
    assert measure_all(square, [1, 2], journal, jobs=1) == [{"square": 1}, {"square": 4}]
    assert journal.error == f"{journal.path}: cannot write it: Is a directory"


def test_a_worker_s_exception_or_death_ends_trials_that_are_not_isolated(tmp_path):
    with pytest.raises(ZeroDivisionError):
        measure_all(lambda number: [{"share": 1 / number}], [1, 0], TrialJournal("a", tmp_path), jobs=2)
    with pytest.raises(RunError, match="a worker died"):
        measure_all(lambda number: os._exit(number), [1, 0], TrialJournal("b", tmp_path), jobs=2)


def test_an_isolated_trial_leaves_nothing_to_the_next_one_whatever_it_does(tmp_path):
    held = []

    def measure(trial):
        if trial == "exits":
            os._exit(3)
        if trial == "kills its worker":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)
        held.append(b"x" * (100 * 2**20 if trial == "large" else 1))
        return {"held": len(held)}

    isolated = Isolated(measure, lambda why: {"why": why}, lambda: None)
    trials = ["large", "small", "exits", "kills its worker", "last"]
    large, small, exits, kills, last = measure_all(isolated, trials, TrialJournal("", tmp_path), jobs=1)
    assert [row["held"] for row in (large, small, last)] == [1, 1, 1]
    assert large["peak_memory_mib"] - small["peak_memory_mib"] == pytest.approx(100, abs=10)
    assert exits["why"] == "its process exited with status 3"
    assert kills["why"].startswith("its worker was killed")


def test_an_isolated_trial_is_stopped_at_its_timeout(tmp_path):
    isolated = Isolated(time.sleep, lambda why: {"why": why}, lambda: None, timeout=0.05)
    (row,) = measure_all(isolated, [3600], TrialJournal("", tmp_path))
    assert row["why"] == "it was stopped at the timeout of 0.05 s"
