"""A name may hold ">", which also joins the two ends in a link's key."""

import csv
import json
from itertools import combinations, pairwise

import pytest

from p4cast.lab.runner import run
from p4cast.report.metrics import figures
from p4cast.report.run import write_report
from p4cast.result.links import link_ends
from p4cast.topology.model import Link, Topology
from p4cast.topology.network import Network
from tests.support.labs import copies, scenario

STEPS = [{"join": {"hosts": "all"}}, {"send": {"packets": 10}}]


def chain(*switches):
    links = [list(pair) for pair in pairwise(switches)]
    return {"switches": list(switches), "links": links, "hosts": {"h1": switches[0], "h2": switches[-1]}}


def test_every_hop_has_a_key_of_its_own_that_leads_back_to_it():
    names = ("a", "b>c", "a>b", "c", '"a"', '"b>c"', '"a">"b', 'c"', ">", ">>")
    topology = Topology(names, tuple(Link(a, b) for a, b in combinations(names, 2)), {"h": "a"})
    network, ends = Network(topology), link_ends(topology)
    keys = [network.hop_name(hop) for hop in range(len(network.hops))]
    assert [ends[key] for key in keys] == [(hop.source, hop.target) for hop in network.hops]
    assert {"a>h", "a>c", "b>c>a>b"} <= set(keys)


def test_two_links_that_would_share_a_key_are_both_counted_and_drawn(tmp_path):
    result = run(scenario("bier", chain("a", "b>c", "a>b", "c"), STEPS), "virtual")
    assert copies(result.sends[0]) == dict.fromkeys(["h1>a", '"a">"b>c"', "b>c>a>b", '"a>b">"c"', "c>h2"], 10)
    assert (figures(result)["copies"], figures(result)["stretch"]) == (50, 1)
    write_report(result, tmp_path)
    rows = csv.DictReader((tmp_path / "tables/links.csv").open())
    path = ["h1", "a", "b>c", "a>b", "c", "h2"]
    assert {(row["source"], row["target"]) for row in rows} == set(pairwise(path))


@pytest.mark.parametrize(
    ("switches", "path"),
    [
        (("a", "b>c", "a>b", "c"), 'h1 > a > "b>c" > "a>b" > c > h2'),
        (("a>b", "c", "a"), 'h1 > "a>b" > c > a > h2'),
        (("a > b", "c"), 'h1 > "a > b" > c > h2'),
    ],
)
def test_the_terminal_shows_the_path_by_its_real_names(switches, path, cli, tmp_path):
    data = {"topology": chain(*switches), "scheme": "bier", "groups": {"g": {"source": "h1"}}, "steps": STEPS}
    (tmp_path / "s.yaml").write_text(json.dumps(data))
    assert path in cli("run", tmp_path / "s.yaml", "--engine", "virtual").out


def test_a_result_with_one_key_for_two_links_is_still_drawn(tmp_path):
    result = run(scenario("bier", chain("a", "b>c", "a>b", "c"), STEPS), "virtual")
    traffic = result.sends[0].links["h1>a"]
    result.sends[0].links = dict.fromkeys(["h1>a", "a>b>c", "b>c>a>b", "c>h2"], traffic)
    write_report(result, tmp_path)
    assert "&#34;a&gt;b&#34; &gt; c: 10 copies" in (tmp_path / "figures/tree-step-2.svg").read_text()
