"""A scheme that was compiled against release 0.1 runs as it was shipped: without p4c, and on every engine.

`scheme-0.1/` holds `headend` from that release's guide, with p4c's output for it. Never compile it again.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from p4cast import resources
from p4cast.runtime.program import COMPILER, Program
from tests.support.labs import ENGINES

SAVED = Path(__file__).with_name("scheme-0.1")
SCENARIO = """
topology: linear:3
scheme: headend
groups: {g: {source: h1}}
steps: [{join: {hosts: [h2, h3]}}, {send: {packets: 5}}, {leave: {hosts: [h3]}}, {send: {packets: 5}}]
"""


@pytest.fixture(scope="module")
def later_p4cast(tmp_path_factory):
    """Runs a copy of p4cast in which every shared stage has changed, on a machine without p4c."""
    root = tmp_path_factory.mktemp("later")
    shutil.copytree(Path(resources.__file__).parent, root / "controller" / "p4cast")
    for folder in (resources.P4SRC, resources.SCENARIOS, resources.TOPOLOGIES):
        shutil.copytree(folder, root / folder.name)
    for stage in (root / "p4src" / "include").glob("*.p4"):
        stage.write_text(stage.read_text() + "// A later release has changed this.\n")
    (root / "p4src" / "include" / "timing.p4").unlink()

    (root / "bin").mkdir()
    programs = {file.name: file for folder in reversed(os.get_exec_path()) for file in Path(folder).glob("*")}
    for name, file in programs.items():
        if name != COMPILER:
            (root / "bin" / name).symlink_to(file)

    def run(folder, *arguments):
        environment = {**os.environ, "PATH": str(root / "bin"), "COLUMNS": "160"}
        environment["PYTHONPATH"] = os.pathsep.join((str(root / "controller"), str(folder)))
        command = [sys.executable, "-m", "p4cast", *arguments]
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    return run


@pytest.fixture
def installed(tmp_path):
    shutil.copytree(SAVED / "headend", tmp_path / "headend")
    metadata = tmp_path / "headend-0.1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: headend\nVersion: 0.1\n")
    (metadata / "entry_points.txt").write_text("[p4cast.schemes]\nheadend = headend:Headend\n")
    (tmp_path / "scenario.yaml").write_text(SCENARIO)
    return tmp_path


@pytest.mark.parametrize("engine", ENGINES)
def test_it_runs_as_it_was_shipped(engine, later_p4cast, installed):
    done = later_p4cast(installed, "run", "scenario.yaml", "--engine", engine, "--out", "out")
    assert done.returncode == 0, done.stdout + done.stderr
    result = json.loads((installed / "out" / "result.json").read_text())
    both, one = result["sends"]
    assert (both["received"]["h2"], both["received"]["h3"], one["received"]["h2"]) == (5, 5, 5)
    assert (both["links"]["h1>s1"]["packets"], both["state"]) == (5, {"s1": {"copy": 2}})
    shipped_hash = (SAVED / "headend" / "compiled" / "headend.sha256").read_text()
    assert result["versions"]["program"] == shipped_hash[:12]


@pytest.mark.parametrize("engine", ["virtual", ENGINES[-1]])
def test_its_latency_can_be_measured(engine, later_p4cast, installed):
    done = later_p4cast(installed, "latency", "--scheme", "headend", "--engine", engine, "--packets", "3")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "branch" in done.stdout


def test_a_change_to_its_own_source_is_still_noticed(later_p4cast, installed):
    source = installed / "headend" / "headend.p4"
    source.write_text(source.read_text().replace("size = 1024", "size = 2048"))
    done = later_p4cast(installed, "run", "scenario.yaml", "--engine", "virtual")
    assert done.returncode == 3
    assert "headend.p4 has to be compiled" in done.stderr


def test_windows_line_ends_are_no_change(installed):
    for file in (installed / "headend" / "headend.p4", installed / "headend" / "compiled" / "headend.sha256"):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert Program(installed / "headend" / "headend.p4").can_run_as_compiled()
