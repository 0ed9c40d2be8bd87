import csv
import json
import re
from xml.etree import ElementTree

import pytest

from p4cast.lab.runner import run
from p4cast.report.run import write_report
from p4cast.result.model import Result
from tests.support.browser import in_browser, needs_chromium
from tests.support.labs import scenario

SVG = "{http://www.w3.org/2000/svg}"
SCRIPT, FORMULA, ARROW = "</script><img src=x>", "=1+1", 'a>b & "$c$"'
STEPS = [
    {"join": {"group": "<b>", "hosts": ["@h", "h3"]}},
    {"send": {"group": "<b>", "packets": 7}},
    {"fail": {"link": [FORMULA, ARROW]}},
    {"send": {"group": "<b>", "packets": 9}},
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    topology = {
        "switches": [SCRIPT, FORMULA, ARROW],
        "hosts": {"h1": SCRIPT, "@h": FORMULA, "h3": ARROW},
        "links": [[SCRIPT, FORMULA], [FORMULA, ARROW]],
    }
    result = run(scenario("bier", topology, STEPS, {"<b>": {"source": "h1"}}), "virtual")
    folder = tmp_path_factory.mktemp("report")
    result.save(folder / "result.json")
    write_report(result, folder)
    return folder


def test_a_tree_s_svg_has_each_link_s_copies_and_each_switch_s_role_and_state(folder):
    titles = {
        title.text for title in ElementTree.parse(folder / "figures/tree-step-2.svg").iter(f"{SVG}title")
    }
    assert {
        f'{FORMULA} > "{ARROW}": 7 copies',
        f"{SCRIPT}: BFIR, 1 bier_flow",
        f"{FORMULA}: branch, BFER, 1 bier_flow",
        "@h got 7 of 7",
    } <= titles


def test_a_sequence_chart_has_an_arrow_for_each_crossing(folder):
    arrows = list(ElementTree.parse(folder / "figures/messages-step-1.svg").iter(f"{SVG}path"))
    assert len(arrows) == Result.load(folder / "result.json").steps[1].messages > 0


def test_a_spreadsheet_would_run_no_name_as_a_formula(folder):
    rows = list(csv.DictReader((folder / "tables/delivery.csv").open()))
    assert [(row["host"], row["received"], row["cut_off"]) for row in rows[2:]] == [
        ("'@h", "9", "0"),
        ("h3", "0", "9"),
    ]
    cells = [
        cell for table in (folder / "tables").iterdir() for row in csv.reader(table.open()) for cell in row
    ]
    assert [cell for cell in cells if cell.startswith(("=", "@"))] == []


def test_the_page_loads_nothing_from_elsewhere(folder):
    page = (folder / "report.html").read_text()
    assert re.findall(r'(?:src|href)="(?!data:)[^"]*"|@import|url\((?!#)', page) == []


def test_report_draws_the_same_page_again_from_the_saved_result(folder, cli, tmp_path):
    assert cli("report", folder, "--out", tmp_path).status == 0
    assert (tmp_path / "report.html").read_text() == (folder / "report.html").read_text()


@pytest.mark.parametrize("damage", [{"links": {"x>y": {"packets": 1, "bytes": 1}}}, {"source": "x"}])
def test_report_refuses_a_result_that_contradicts_itself(damage, folder, cli, tmp_path):
    saved = json.loads((folder / "result.json").read_text())
    saved["sends"][0].update(damage)
    (tmp_path / "result.json").write_text(json.dumps(saved))
    status, _, err = cli("report", tmp_path)
    assert (status, "that its scenario lacks" in err) == (2, True)


def test_report_says_when_a_folder_holds_no_result(cli, tmp_path):
    assert cli("report", tmp_path)[::2] == (
        2,
        f"{tmp_path}: holds no result.json, and nor do the folders in it\n",
    )


READER = """
const seen = [];
const look = () => seen.push(texts("#details h2")[0].split(":")[0]);
look();
const name = texts("#map .marks title").find((title) => title.includes("BFIR"));
document.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowLeft" }));
look();
one('[data-show="1"]').click();
look();
const arrows = all("#details svg path").length;
one("#whole-run").click();
return { seen, name, arrows, group: rows("Groups")[0][0], images: document.images.length };
"""


@needs_chromium
def test_in_a_browser_the_reader_steps_through_the_scenario_and_names_stay_text(folder):
    assert in_browser(folder / "report.html", READER) == {
        "seen": ["Step 4", "Step 3", "Step 1"],  # the page opens on the send that lost packets
        "name": f"{SCRIPT}: BFIR; 1 bier_flow when the send ended",
        "arrows": Result.load(folder / "result.json").steps[1].messages,
        "group": "<b>",
        "images": 0,
    }
