"""Sweeps that really run."""

import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import p4cast
from p4cast.report.metrics import CSV_COLUMNS, figures
from p4cast.sweeps.keys import varied_from_text
from p4cast.sweeps.measure import RunMeasurer
from p4cast.sweeps.plan import plan_sweep
from p4cast.sweeps.runner import SweepRunner
from tests.support.cluster import loopback_cluster

SWEEP = ("sweep", "churn.yaml", "--schemes=pim-ssm,unicast", "--seeds=2", "--vary=workload.groups=2,1")


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    varying = ("usage.csv", "journal.jsonl")
    return {path.relative_to(folder): path.read_bytes() for path in files if path.name not in varying}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_each_row_is_that_of_a_single_run_however_the_runs_are_spread(cli):
    status, out, _ = cli(*SWEEP, "--jobs=1", "--out=one")
    assert (status, "8 of 8 runs passed" in out) == (0, True)
    rows = rows_of("one/runs.csv")
    assert list(rows[0])[:6] == ["scheme", "seed", "workload.groups", "ok", "delivery_ratio", "delay_p99_ms"]
    single = p4cast.run(p4cast.load("churn.yaml", scheme="unicast", seed=2), engine="virtual")
    assert [rows[-1][key] for key in ("scheme", "seed", "workload.groups", "ok")] == [
        "unicast",
        "2",
        "1",
        "True",
    ]
    assert {key: rows[-1][key] for key in CSV_COLUMNS} == {
        key: "" if value is None else str(value) for key, value in figures(single).items()
    }
    assert all(
        float(row["cpu_seconds"]) >= 0 < float(row["peak_memory_mib"]) for row in rows_of("one/usage.csv")
    )

    assert cli(*SWEEP, "--jobs=2", "--out=two").status == 0
    assert contents("one") == contents("two")

    # A smaller sweep needs no run, and leaves the user's file but none of the earlier plots.
    Path("two/plots/mine.pdf").write_text("mine")
    status, out, _ = cli(*SWEEP[:4], "--out=two")
    assert (status, "Resuming after 4 finished runs" in out) == (0, True)
    assert Path("two/plots/mine.pdf").exists()
    assert not list(Path("two").glob("*/*workload_groups*"))


def test_a_dask_cluster_gives_the_rows_of_a_single_run():
    with loopback_cluster(n_workers=1, processes=False, protocol="tcp") as cluster:
        found = p4cast.sweep(
            "churn.yaml", schemes="unicast", seeds=2, jobs=1, scheduler=cluster.scheduler_address
        )
    for seed, row in enumerate(found.runs, 1):
        single = p4cast.run(p4cast.load("churn.yaml", scheme="unicast", seed=seed), engine="virtual")
        assert figures(single).items() <= row.items()
    assert (len(found.runs), list(Path("cache").rglob("*.jsonl"))) == (2, [])


def test_a_run_that_fails_in_any_way_is_a_row_and_hides_no_other(cli, outside_schemes):
    arguments = (
        "sweep",
        "steps.yaml",
        "--schemes=refuses,raises,dies,mine",
        "--seeds=1",
        "--jobs=1",
        "--out=out",
    )
    status, out, _ = cli(*arguments)
    rows = {row["scheme"]: row for row in rows_of("out/runs.csv")}
    assert status == 1
    assert {name: (row["ok"], row["status"], row["delivered"]) for name, row in rows.items()} == {
        "refuses": ("False", "refused", ""),
        **dict.fromkeys(("raises", "dies"), ("False", "crashed", "")),
        "mine": ("True", "passed", "3"),
    }
    problems = {
        "refuses": "not on this network",
        "raises": "ZeroDivisionError",
        "dies": "its process was killed",
    }
    for scheme, problem in problems.items():
        for text in (rows[scheme]["problem"], out, Path("out/report.html").read_text()):
            assert problem in text
    assert "One seed gives no confidence interval" in out
    assert p4cast.load("out/failed/dies-seed1.yaml").scheme == "dies"
    # The two crashes would be tried again.
    plan = plan_sweep("steps.yaml", "refuses,raises,dies,mine", 1, [])
    assert SweepRunner(plan, Path("out"), None, None, None).finished() == 2


def stop_during_the_second_run(stop, *arguments):
    """Start Python with these arguments. Return its status and errors once all its processes have ended."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(Path("waiting").exists)
            assert len(psutil.Process(process.pid).children(recursive=True)) == 2
            process.send_signal(stop)
            err = process.communicate(timeout=60)[1]  # the pipe ends when the last process has
        finally:
            process.kill()
            Path("gate").touch()
    return process.returncode, err


TWO_RUNS = ("sweep", "steps.yaml", "--schemes=mine,waits", "--seeds=1", "--jobs=1", "--out=out")


def test_ctrl_c_keeps_the_finished_runs_and_leaves_no_process(outside_schemes):
    status, err = stop_during_the_second_run(signal.SIGINT, "-m", "p4cast", *TWO_RUNS)
    assert status == 130
    assert err.endswith("runs\nInterrupted after 1 run; the same command goes on from there\n")


def test_a_script_needs_no_main_guard_and_can_be_resumed_after_a_kill(cli, outside_schemes):
    Path("script.py").write_text(
        'import p4cast; p4cast.sweep("steps.yaml", schemes="mine,waits", seeds=1, jobs=1, out="out")'
    )
    assert "Traceback" not in stop_during_the_second_run(signal.SIGKILL, "script.py")[1]
    status, out, _ = cli(*TWO_RUNS)
    assert (status, "Resuming after 1 finished" in out, len(rows_of("out/runs.csv"))) == (0, True, 2)


def test_a_file_that_changes_during_the_sweep_gives_no_figures():
    Path("joins.csv").write_text("time,host,group,event\n0.1,h2,video,join\n")
    trace = varied_from_text("workload={kind: trace, file: joins.csv}")
    plan = plan_sweep({"topology": "linear:2", "groups": {"video": {"source": "h1"}}}, "unicast", 1, [trace])
    measurer = RunMeasurer(plan.variants, plan.schemes, plan.engine)
    measurer.preload()
    assert measurer.measure(plan.runs[0])["status"] == "passed"
    Path("joins.csv").write_text("time,host,group,event\n0.2,h2,video,join\n")
    assert "not what it was when the sweep began" in measurer.measure(plan.runs[0])["problem"]


def test_a_run_that_fails_its_verdict_keeps_its_figures():
    vary = "deadlines.join=1us", "workload.rate=200", "workload.groups=3", "topology.links.0.delay=20ms"
    plan = plan_sweep("churn.yaml", "sem", 1, [varied_from_text(text) for text in vary])
    measurer = RunMeasurer(plan.variants, plan.schemes, plan.engine)
    measurer.preload()
    row = measurer.measure(plan.runs[0])
    assert (row["status"], row["figures"]["delivery_ratio"] < 1) == ("failed", True)
    assert row["problem"].startswith("step ")


@pytest.mark.parametrize("name", ["report.html", "runs.csv", "journal.jsonl"])
def test_a_folder_with_the_user_s_own_file_is_refused(name, cli):
    Path(name).write_text("mine")
    status, _, err = cli(*SWEEP, "--out=.")
    assert (status, Path(name).read_text()) == (2, "mine")
    assert f"holds a {name} that no sweep wrote" in err


@pytest.mark.mininet
def test_a_sweep_runs_in_mininet():
    (row,) = p4cast.sweep("steps.yaml", schemes="unicast", seeds=1, engine="mininet").runs
    assert (row["ok"], row["delivered"]) == (True, 3)
