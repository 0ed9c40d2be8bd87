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
