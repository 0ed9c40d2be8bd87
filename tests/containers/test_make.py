"""What the Makefile installs, and what its docker-* targets ask of a stand-in for the runtime."""

import os
import re
import shutil
import subprocess

import pytest

from p4cast.runtime.container import P4LANG_IMAGE
from tests.support.pages import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make, which is not on PATH")


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "my checkout"
    shutil.copytree(ROOT / "scripts", folder / "scripts")
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture
def make(checkout, machine):
    """Runs make, and gives the status of the recipe and all that was printed."""

    def run(*arguments):
        done = subprocess.run(
            ["make", *arguments], cwd=checkout, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        failed = re.search(r"\*\*\* \[.*\] \D+(\d+)$", done.stderr)
        return int(failed[1]) if failed else done.returncode, done.stdout + done.stderr

    return run


def values(call, option):
    return [call[place + 1] for place, word in enumerate(call) if word == option]


@pytest.mark.parametrize("target", ["setup", "run-scenario", "compare", "sweep", "latency", "shell", "p4"])
def test_a_user_s_target_installs_no_development_tools(target, make):
    installs = re.findall(r"pip install .* -e (.*)", make("-n", target)[1])
    assert installs == ["."]


@pytest.mark.parametrize("target", ["test", "lint", "bench", "setup-dev"])
def test_a_developer_s_target_adds_the_tools_once(target, make, checkout):
    (checkout / ".venv").mkdir()
    (checkout / ".venv" / ".ready").touch()
    assert re.findall(r"pip install .* -e (.*)", make("-n", target)[1]) == ["'.[dev]'"]
    (checkout / ".venv" / ".ready-dev").touch()
    assert "pip install" not in make("-n", target)[1]


def test_a_scenario_runs_on_bmv2_with_the_user_s_files_at_their_own_paths(make, machine, checkout, tmp_path):
    machine.install_runtime("docker", no_daemon=True)
    machine.install_runtime("podman", [P4LANG_IMAGE])
    scenario = tmp_path / "my runs" / "mine.yaml"
    scenario.parent.mkdir()
    scenario.touch()
    status, said = make(
        "docker-run", f"SCENARIO={scenario}", "OUT=out/a b", f"MOUNT={checkout}", "ARGS=--pcap"
    )
    assert status == 0, said
    (build,) = machine.calls("build")
    assert (values(build, "--target"), values(build, "--tag")) == (["run"], ["p4cast-run"])
    (run,) = machine.calls("run")
    command = ["p4cast", "run", str(scenario), "--engine", "bmv2", "--out", "out/a b", "--pcap"]
    assert (run[0], run[run.index("p4cast-run") + 1 :]) == ("podman", command)
    out = checkout / "out" / "a b"
    folders = [f"{scenario.parent}:{scenario.parent}:ro", f"{checkout}:{checkout}:ro", f"{out}:{out}"]
    assert (values(run, "--volume"), values(run, "--workdir")) == (folders, [str(checkout)])
    assert "--pull=never" in run
    assert list(out.iterdir()) == []


@pytest.mark.parametrize(("status", "is_explained"), [(1, False), (2, True)])
def test_bad_input_is_followed_by_what_the_container_sees(status, is_explained, make, machine, checkout):
    machine.install_runtime("docker", [P4LANG_IMAGE], on_run=f"exit {status}")
    (checkout / "mine.yaml").touch()
    ended_with, said = make("docker-run", "SCENARIO=mine.yaml")
    assert (ended_with, "MOUNT=DIR" in said) == (status, is_explained)


def test_tmp_stays_writable_because_bmv2_needs_it(make, machine):
    machine.install_runtime("docker", [P4LANG_IMAGE])
    assert make("docker-run", "MOUNT=/tmp")[0] == 0
    assert "/tmp:/tmp" in values(machine.calls("run")[0], "--volume")


def test_the_suite_runs_with_nothing_mounted_and_nothing_skipped(make, machine):
    machine.install_runtime("docker", [P4LANG_IMAGE], on_run="exit 5")
    assert make("docker-test", 'ARGS=-k "a or b"')[0] == 5
    (run,) = machine.calls("run")
    assert run[run.index("p4cast") + 1 :] == ["pytest", "-n", "auto", "-k", "a or b"]
    assert (values(run, "--env"), values(run, "--volume")) == (["P4CAST_REQUIRE=mininet,bmv2,p4c"], [])
    assert machine.calls("rm") == [["docker", "rm", "--force", "c0ffee"]]


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can make files of two owners")
def test_root_s_new_files_are_handed_over_even_after_a_failed_run(make, machine, checkout):
    out = checkout / "out"
    out.mkdir()
    os.chown(out, 1234, 1234)
    (out / "older").touch()
    machine.install_runtime("docker", [P4LANG_IMAGE])
    assert make("docker-run")[0] == 0
    assert len(machine.calls("run")) == 1

    # Only the first container writes and fails.
    write_once = "[ -e out/result.json ] || { echo >out/result.json; exit 1; }"
    machine.install_runtime("docker", [P4LANG_IMAGE], on_run=write_once)
    assert make("docker-run")[0] == 1
    last = machine.calls("run")[-1]
    assert ("chown" in last, values(last, "--volume")) == (True, [f"{out}:{out}"])


@pytest.mark.parametrize(
    ("docker", "argument", "status", "message"),
    [
        (None, "OUT=out", 3, "This needs docker or podman, which is not on PATH"),
        ({"no_daemon": True}, "OUT=out", 3, "docker does not work: Cannot connect to the daemon"),
        ({}, "BASE_IMAGE=other:1", 3, "\n  docker pull other:1\n"),
        ({"build_error": "disk full"}, "OUT=out", 3, "disk full\nThe image p4cast-run could not be built"),
        ({}, "P4CAST_CONTAINER=lxc", 2, "it must be docker, podman or none"),
        ({}, "OUT=Makefile", 2, "OUT=Makefile: cannot make the folder"),
        ({}, "OUT=a:b", 2, "a colon in its path"),
        ({}, "MOUNT=nowhere", 2, "nowhere: no such folder"),
        ({}, "MOUNT=/usr", 2, "/usr would hide the image's own folder"),
    ],
)
def test_what_cannot_work_is_refused_before_a_container_starts(
    docker, argument, status, message, make, machine
):
    if docker is not None:
        machine.install_runtime("docker", [P4LANG_IMAGE], **docker)
    ended, said = make("docker-run", argument)
    assert (ended, message in said) == (status, True), said
    assert machine.calls("run") == machine.calls("pull") == []
    assert bool(machine.calls("build")) == bool(docker and "build_error" in docker)
