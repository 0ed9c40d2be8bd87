"""Files saved with a release open whole in every later one. A new format gets a new folder."""

import json
from pathlib import Path

import pytest

from p4cast.result.model import Result
from p4cast.scenario.load import load_scenario

each_format = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("format-*")), ids=lambda p: p.name
)


@each_format
def test_a_saved_result_loses_nothing_and_is_drawn_again(folder, cli, tmp_path):
    result = Result.load(folder / "result.json")
    assert result.model_dump(mode="json", exclude_unset=True) == json.loads(
        (folder / "result.json").read_text()
    )
    assert cli("report", folder, "--out", tmp_path).status == 0
    assert "send video: 10" in (tmp_path / "report.html").read_text()
    assert "s1 > s3: 10 copies" in (tmp_path / "figures/tree-step-2.svg").read_text().replace("&gt;", ">")


@each_format
def test_a_saved_scenario_is_the_one_in_its_result_and_still_passes(folder, cli):
    written, embedded = load_scenario(folder / "scenario.yaml"), load_scenario(folder / "result.json")
    assert (written.topology, written.groups, written.steps) == (
        embedded.topology,
        embedded.groups,
        embedded.steps,
    )
    assert cli("run", folder / "result.json", "--engine", "virtual").status == 0


@each_format
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_result_that_an_editor_saved_again_is_the_same(folder, encoding, tmp_path):
    text = (folder / "result.json").read_text(encoding="utf-8")
    (tmp_path / "result.json").write_text(text, encoding=encoding, newline="\r\n")
    assert Result.load(tmp_path / "result.json") == Result.load(folder / "result.json")
