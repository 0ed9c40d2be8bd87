"""The README's example runs, and no link between pages is broken."""

import re
import shlex
from pathlib import Path

import pytest

from p4cast.lab.runner import run
from p4cast.scenario.load import load_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_project_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


README_COMMANDS = [shlex.split(line, comments=True)[1:] for line in blocks(PAGES[0], "sh")[1].splitlines()]


# The shell needs a terminal, and latency takes real time: their own tests run them.
@pytest.mark.parametrize(
    "words", [w for w in README_COMMANDS if w[0] not in ("shell", "latency")], ids=lambda w: w[0]
)
def test_the_readme_s_commands_pass_on_its_scenario(words, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text(blocks(PAGES[0], "yaml")[0], encoding="utf-8")
    status, out, err = cli(*words)
    assert status == 0, out + err


def test_the_failure_page_s_scenario_has_an_outage_and_passes(tmp_path):
    (tmp_path / "s.yaml").write_text(blocks(ROOT / "docs" / "failures.md", "yaml")[0])
    result = run(load_scenario(tmp_path / "s.yaml"), "virtual")
    assert result.ok
    assert result.sends[0].outage_ms["h4"] == pytest.approx(200, abs=10)
