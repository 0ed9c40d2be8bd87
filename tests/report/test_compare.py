import csv
import json

import pytest

from p4cast.lab.runner import run
from p4cast.report.metrics import figures
from p4cast.result.model import Result
from p4cast.schemes.unicast.host import UnicastHost
from tests.support.labs import scenario

FORK = {
    "topology": {
        "switches": ["a", "b", "c", "d"],
        "hosts": {"h1": "a", "h2": "c", "h3": "d"},
        "links": [["a", "b"], ["b", "c"], ["b", "d"]],
    },
    "groups": {"g": {"source": "h1"}},
    "steps": [
        {"join": {"group": "g", "hosts": ["h2", "h3"]}},
        {"send": {"group": "g", "packets": 10, "size": 100}},
    ],
}


@pytest.fixture
def compare(cli, tmp_path):
    (tmp_path / "fork.yaml").write_text(json.dumps(FORK))
    return lambda schemes: cli(
        "compare",
        tmp_path / "fork.yaml",
        "--schemes",
        schemes,
        "--engine",
        "virtual",
        "--out",
        tmp_path / "out",
    )


def test_the_figures_are_those_that_the_topology_and_the_rfcs_give(compare, cli, tmp_path):
    assert compare("bier,pim-ssm,unicast").status == 0
    table = tmp_path / "out" / "comparison.csv"
    rows = {row["scheme"]: row for row in csv.DictReader(table.open())}
    keys = "copies", "busiest_link", "header_bytes", "stretch", "state", "fullest_switch"
    assert {scheme: [float(row[key]) for key in keys] for scheme, row in rows.items()} == {
        "bier": [60, 10, 42 + 44 * 3 / 6, 1, 3, 1],  # RFC 8296's 44 bytes, on three links of six
        "pim-ssm": [60, 10, 42, 1, 4, 1],
        "unicast": [80, 20, 42, 1, 0, 0],
    }
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written == {"report.html", "comparison.csv", "comparison.svg", "comparison.pdf", *rows}
    assert cli("report", tmp_path / "out", "--out", tmp_path / "again").status == 0
    assert (tmp_path / "again" / "comparison.csv").read_text() == table.read_text()


def test_a_scheme_that_crashes_shows_as_failed_and_hides_no_other(compare, tmp_path, monkeypatch):
    monkeypatch.setattr(UnicastHost, "on_join", lambda *_: 1 / 0)
    status, out, _ = compare("unicast,bier")
    assert (status, "unicast failed: ZeroDivisionError" in out) == (1, True)
    assert [Result.load(tmp_path / "out" / name / "result.json").ok for name in ("unicast", "bier")] == [
        False,
        True,
    ]
    assert "unicast failed:" in (tmp_path / "out" / "report.html").read_text()


def test_an_unknown_scheme_is_refused_before_any_runs(compare, tmp_path):
    assert compare("bier,beer")[::2] == (2, 'no scheme "beer" (did you mean "bier"?)\n')
    assert not (tmp_path / "out").exists()


def test_stretch_is_the_path_taken_over_the_least_cost_path():
    # AHHM joins c to the nearest router on the tree, b, which makes its path 3 + 2 where 4 would do.
    costs = {"ab": 3, "bc": 2, "ac": 4}
    links = [{"ends": list(ends), "cost": cost} for ends, cost in costs.items()]
    topology = {"switches": list("abc"), "hosts": {"h1": "a", "h2": "b", "h3": "c"}, "links": links}
    assert figures(run(scenario("ahhm", topology, FORK["steps"]), "virtual"))["stretch"] == (1 + 5 / 4) / 2
