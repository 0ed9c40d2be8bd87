"""The commands that need no Linux. The workflow runs this file on macOS and Windows.

On Linux it runs them without the calls and modules that Windows lacks, and with its encoding for output.
"""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

LIKE_WINDOWS = Path(__file__).parent / "support/like_windows"
SCENARIO = """
scheme: pim-ssm
topology: {switches: [Łódź, s2], hosts: {h1: Łódź, 東京: s2}, links: [[Łódź, s2]]}
groups: {g: {source: h1}}
steps: [{join: {hosts: [東京]}}, {send: {packets: 3}}]
"""
# One interpreter runs all the commands, because importing takes longer than they do.
RUN_COMMANDS = """
import json, sys
from p4cast.cli.main import main
for command in sys.argv[1:]:
    try:
        main(command.split())
    except SystemExit as ended:
        print(f"{command.split()[0]} ended with {ended.code}", flush=True)
"""
CRASH_AND_HANG = """
import os, time
from pathlib import Path
from p4cast.trials.isolated import Isolated
from p4cast.trials.journal import TrialJournal
from p4cast.trials.workers import measure_all
for measure, trial, timeout in (os._exit, 3, None), (time.sleep, 3600, 0.05):
    isolated = Isolated(measure, lambda why: {"why": why}, lambda: None, timeout)
    print(measure_all(isolated, [trial], TrialJournal("", Path()))[0]["why"])
"""


@pytest.fixture
def python(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    if sys.platform == "linux":
        environment["PYTHONPATH"] = os.pathsep.join([str(LIKE_WINDOWS), *sys.path])
        # Matplotlib would otherwise list the fonts again, in the new cache.
        environment.setdefault("MPLCONFIGDIR", str(Path.home() / ".cache/matplotlib"))

    def run(script, *arguments):
        command = [sys.executable, "-c", script, *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, timeout=600)
        return (done.stdout + done.stderr).decode("cp1252", errors="replace")

    return run


def test_the_commands_work_on_the_virtual_engine(python, tmp_path):
    (tmp_path / "names.yaml").write_text(SCENARIO, encoding="utf-8")
    commands = [
        "doctor",
        "run names.yaml --pcap --out run",
        "trace names.yaml",
        "sweep names.yaml --schemes pim-ssm --seeds 1 --out sweep",
        "study sdum --quick --jobs 2 --set trials=2",
        "latency --packets 2 --interval 0 --cases scr",
    ]
    said = python(RUN_COMMANDS, *commands, "shell names.yaml")
    for command in commands:
        assert f"{command.split()[0]} ended with 0" in said, said
    assert "shell ended with 3" in said
    assert "Mininet needs Linux" in said
    result = json.loads((tmp_path / "run/result.json").read_bytes())
    assert (result["engine"], result["sends"][0]["received"]) == ("virtual", {"東京": 3})
    (row,) = csv.DictReader((tmp_path / "sweep/runs.csv").read_text(encoding="utf-8").splitlines())
    assert float(row["delivery_ratio"]) == 1


def test_a_trial_that_crashes_or_hangs_is_only_a_row_without_fork(python):
    assert python(CRASH_AND_HANG).splitlines() == [
        "its process exited with status 3",
        "it was stopped at the timeout of 0.05 s",
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="nothing is hidden on other systems")
@pytest.mark.parametrize(
    "line",
    [
        "import os; os.sched_getaffinity(0)",
        "from signal import pthread_sigmask",
        "import fcntl",
        "import pathlib; pathlib.Path('x').write_text('')",
        "import subprocess; subprocess.Popen(['true'], pass_fds=[1])",
    ],
)
def test_what_windows_lacks_is_hidden_from_p4cast_alone(python, line):
    assert python(line) == ""
    assert "Error" in python(f"exec({line!r}, {{'__name__': 'p4cast.example'}})")
