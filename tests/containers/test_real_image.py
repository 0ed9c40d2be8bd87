"""Docker or podman with a real image. The first `make docker-run` builds an image, which takes minutes."""

import os
import shutil
import subprocess

import pytest

from p4cast import resources
from p4cast.result.model import Result
from p4cast.runtime.p4c import COMPILER
from p4cast.runtime.program import Program
from tests.support.pages import ROOT

pytestmark = pytest.mark.usefixtures("real_image")

SCENARIO = """
topology: line.yaml
scheme: unicast
groups: {video: {source: h1}}
steps:
  - join: {group: video, hosts: [h2]}
  - send: {group: video, packets: 5}
"""


def hide_p4c(monkeypatch):
    which = shutil.which
    monkeypatch.setattr(
        shutil, "which", lambda name, **more: None if name == COMPILER else which(name, **more)
    )


@pytest.fixture
def outside(tmp_path):
    """An outside program that includes shared stages, and a file from another folder."""
    (tmp_path / "my schemes" / "mine").mkdir(parents=True)
    (tmp_path / "my schemes" / "sizes.h").write_text("const bit<8> SIZE = 1;\n")
    source = tmp_path / "my schemes" / "mine" / "my program.p4"
    source.write_text((resources.P4SRC / "unicast.p4").read_text() + '#include "../sizes.h"\n')
    return Program(source)


@pytest.mark.p4c
def test_the_image_s_output_is_that_of_the_same_p4c_on_path(outside, real_image, cli, monkeypatch):
    outside.compile()
    native = [path.read_bytes() for path in (outside.json_path, outside.p4info_path)]
    shutil.rmtree(outside.json_path.parent)
    hide_p4c(monkeypatch)
    status, _, err = cli("compile", outside.source)
    assert (status, f"runs in the image {real_image}" in err) == (0, True), err
    assert [path.read_bytes() for path in (outside.json_path, outside.p4info_path)] == native
    assert outside.json_path.stat().st_uid == os.geteuid()


def test_an_error_names_the_user_s_file(outside, cli, monkeypatch):
    hide_p4c(monkeypatch)
    header = outside.source.parent.parent / "sizes.h"
    header.write_text("\nconst bit<8> SIZE = UNKNOWN;\n")
    status, _, err = cli("compile", outside.source)
    assert (status, f"\n{header}(2): " in err) == (2, True), err


def test_a_run_compiles_changed_sources_in_the_image(outside, real_image, cli, tmp_path, monkeypatch):
    hide_p4c(monkeypatch)
    monkeypatch.setattr("p4cast.schemes.unicast.Unicast.program", outside.source)
    (tmp_path / "mine.yaml").write_text(SCENARIO.replace("line.yaml", "linear:2"))
    status, out, err = cli("run", tmp_path / "mine.yaml", "--engine", "virtual")
    assert (status, err.count(f"runs in the image {real_image}")) == (0, 1), err
    assert "5 of 5 owed packets" in out


def test_make_runs_the_user_s_scenario_on_bmv2_and_the_results_are_the_user_s(tmp_path):
    folder = tmp_path / "my runs"
    folder.mkdir()
    (folder / "mine.yaml").write_text(SCENARIO)
    (folder / "line.yaml").write_text("switches: [s1, s2]\nlinks: [[s1, s2]]\nhosts: {h1: s1, h2: s2}\n")
    out = folder / "out"
    command = ["make", "docker-run", f"SCENARIO={folder}/mine.yaml", f"OUT={out}", "ARGS=--pcap"]
    done = subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "engine bmv2" in done.stdout
    assert Result.load(out / "result.json").ok
    assert {file.stat().st_uid for file in out.rglob("*")} == {os.geteuid()}
