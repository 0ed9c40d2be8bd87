import csv
from pathlib import Path

import networkx as nx
import pytest

from p4cast.lab.runner import run
from p4cast.topology.formats.steiner import read_steiner
from p4cast.topology.load import load_topology
from p4cast.topology.model import Link
from tests.files.helpers import KITES, SAMPLES, refusal, sample
from tests.support.labs import scenario

TAILS = {
    "kite.alt": Link("T:0.2", "S:0.2/0.0", 4),
    "kite.as-rel": Link("64498", "65536"),
    "kite.brite": Link("2", "3", delay=0.002, bandwidth=1e7),
    "kite.cch": Link("3", "4"),
    "kite.clab.yml": Link("r3", "r4"),
    "kite.csv": Link("Bern", "St Gallen", 2.5, 0.002, bandwidth=1e7),
    "kite.edges": Link("Bern", "St Gallen", 2.5),
    "kite.gml": Link("Bern", "St Gallen", 2.5, bandwidth=1e7),
    "kite.graphml": Link("Bern", "St Gallen", 2.5, bandwidth=1e7),
    "kite.node-link.json": Link("Bern", "St Gallen", 2.5, 0.002),
    "kite.old-as-rel": Link("64498", "65536"),
    "kite.p4app.json": Link("s3", "r1", 2.5, 0.002, 0.01, 1e7),
    "kite.sndlib.txt": Link("Bern", "St_Gallen", 2.5),
    "kite.sndlib.xml": Link("Bern", "St_Gallen", 2.5),
    "kite.stp": Link("3", "4", 5),
    "kite.tutorial.json": Link("s3", "s4", delay=0.002, bandwidth=1e7),
    "kite.weights.intra": Link("Bern,+CH3", "St+Gallen,+CH4", 2.5),
    "kite.yaml": Link("Bern", "St Gallen", 2.5, 0.002, 0.01, 1e7),
}
FOLDERS = (
    "caida steinlib pace2018 topology-zoo brite rocketfuel gt-itm sndlib p4-tutorials p4-utils containerlab"
)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("path", KITES, ids=lambda path: path.name)
def test_every_format_gives_the_kite_and_runs_no_command(path, write):
    topology = load_topology(write(path.read_bytes()))
    index = topology.switches.index
    assert {frozenset(map(index, link.ends)) for link in topology.links} == set(
        map(frozenset, [(0, 1), (1, 2), (0, 2), (2, 3)])
    )
    assert topology.links[-1] == TAILS[path.name]
    assert list(Path().iterdir()) == [Path("net")]


@pytest.mark.parametrize("name", ["kite.gml", "kite.graphml", "kite.sndlib.txt", "kite.sndlib.xml"])
def test_positions_are_east_then_north_and_may_be_missing(name):
    positions = load_topology(SAMPLES / name).positions
    assert positions == {"Zürich": (8.5, 47.4), "Genève": (6.1, 46.2), "Bern": (7.4, 46.9)}


@pytest.mark.parametrize(
    ("name", "hosts"),
    [
        ("kite.tutorial.json", {"h1": "s1", "h2": "s4"}),
        ("kite.p4app.json", {"h1": "s1", "h2": "r1"}),
        ("kite.clab.yml", {"client1": "r1", "camera": "r4"}),
        ("kite.stp", {"h1": "1", "h2": "2", "h3": "3", "h4": "4"}),
    ],
)
def test_hosts_are_the_files_own_or_else_one_a_switch(name, hosts):
    assert load_topology(SAMPLES / name).hosts == hosts


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (sample("kite.cch"), "dropped 1 link from a node to itself"),
        (sample("kite.cch"), "dropped 1 router outside the AS"),
        (sample("kite.old-as-rel"), "merged the two directions of 4 links"),
        (sample("kite.weights.intra"), "took the lower cost for 1 link whose directions differ"),
        (sample("kite.brite"), "ignored the bandwidth of 1 link"),
        (sample("kite.clab.yml"), "dropped 1 link to the outside of the lab"),
        (sample("kite.gml").replace("Zürich", "Bern"), "a shared label: Bern-0, Bern-2"),
        (sample("kite.gml").replace("weight", "delay"), "ignored the delay of 1 link, as it has no unit"),
        (sample("kite.tutorial.json").replace('"h2"]', '"h1"]'), "kept only the first link of 1 host: h1"),
        (
            sample("kite.tutorial.json").replace('"h2"]', '"h1"]'),
            "dropped 1 host with no link to a switch: h2",
        ),
        ("a b 3\na b 2\n", "dropped 1 link parallel to another"),
        ("a b 0\n", "gave 1 link of cost 0 the cost"),
        ("a Bern\na BERN\n", "nearly the same: Bern and BERN"),
    ],
    ids=lambda value: value[:20],
)
def test_what_was_merged_or_dropped_is_noted(text, note, write):
    assert note in "\n".join(load_topology(write(text)).notes)


@pytest.mark.parametrize(
    "text",
    [
        "1 2 1\n2 3 2\n",
        "1,2\n2,3,2\n",
        "1|2|1\n2|3|2\n",
        "% KONECT\n1\t2\t1\n2\t3\t2 # slow\n",
        "1 2 {}\n2 3 {'weight': 2, 'colour': 'red'}\n",
        "sep=;\nOur network;;\n;;\nCost;To;From\n1;2;1\n2;3;2\n;;\n",
        "von nach kosten\n1 2 1\n2 3 2\n",
        '"u", "v", "weight"\n"1", "2", 1\n"2", "3", 2\n',
    ],
)
def test_an_edge_list_may_be_laid_out_in_many_ways(text, write):
    assert load_topology(write(text)).links == (Link("1", "2", 1), Link("2", "3", 2))


def test_a_first_link_is_not_taken_for_a_heading(write):
    assert len(load_topology(write("node1 node2\nnode2 node3\n")).links) == 2


def test_rocketfuels_latencies_are_delays(write):
    assert load_topology(write("a b 7\n", "latencies.intra")).links[0].delay == 0.007


@pytest.mark.parametrize(
    "writer", [nx.write_gml, nx.write_graphml, nx.write_edgelist, nx.write_weighted_edgelist]
)
def test_what_networkx_writes_is_read_back(writer, tmp_path):
    graph = nx.les_miserables_graph()
    writer(graph, tmp_path / "graph")
    links = {link.ends: link.cost for link in load_topology(tmp_path / "graph").links}
    assert links == {frozenset((a, b)): weight for a, b, weight in graph.edges(data="weight")}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("kite.gml", "target 3", "target 9", 'net:11: no node "9"'),
        ("kite.gml", "id 3", "id 2", 'net:7: the node "2" is declared twice'),
        ("kite.gml", "\n]", "", "cut short"),
        ("kite.graphml", 'target="3"', 'target="9"', 'net:17: no node "9"'),
        ("kite.graphml", "</graph>", "", "net:20: this is not valid XML"),
        (
            "kite.graphml",
            "<graphml",
            '<!DOCTYPE g [<!ENTITY a "b">]><graphml',
            "net:2: declarations in a DOCTYPE",
        ),
        ("kite.as-rel", "65536|-1", "655", "net:5: expected two AS numbers"),
        ("kite.brite", "3\t2\t3\t40", "#", "promises 4 edges, but there are 3"),
        ("kite.alt", "2 3 4 1", "", "promises 4 edges, but there are 3"),
        ("kite.stp", "T 4", "T 5", 'net:20: no node "5"'),
        ("kite.stp", "E 3 4 5", "E 3 4 -5", "net:14: link [3, 4]: its cost, delay or bandwidth is negative"),
        ("kite.cch", "<4>", "<7>", 'net:3: no node "7"'),
        (
            "kite.sndlib.txt",
            "( Genève Bern )",
            "( Genève Berne )",
            'net:11: no node "Berne" (did you mean "Bern"?)',
        ),
        ("kite.tutorial.json", "s4-p2", "s5-p2", 'net:10: no node "s5"'),
        ("kite.clab.yml", '"r3:e1-2"', '"r5:e1-2"', 'net:19: no node "r5"'),
        ("kite.edges", "2.5", "2,5", 'net:5: the comma in "2,5"'),
        ("kite.edges", '"', "", "put quotes round a name with spaces"),
        ("kite.csv", "source,", "", "names no columns for the ends"),
    ],
)
def test_a_fault_in_an_imported_file_is_reported_with_its_line(name, old, new, message, write):
    assert message in refusal(load_topology, write(sample(name).replace(old, new)))


@pytest.mark.parametrize("path", KITES, ids=lambda path: path.name)
def test_a_scenario_runs_on_every_format(path):
    steps = [{"join": {"hosts": "all"}}, {"send": {"packets": 3}}]
    source, *receivers = load_topology(path).hosts
    result = run(scenario("unicast", str(path), steps, {"g": {"source": source}}), "virtual")
    assert result.sends[0].received == dict.fromkeys(receivers, 3)


def test_a_steiner_file_gives_its_terminals_and_optimum():
    instance = read_steiner(SAMPLES / "kite.stp")
    assert (instance.terminals, instance.optimum) == (("1", "4"), 7)
    assert "a Steiner instance starts with" in refusal(read_steiner, SAMPLES / "kite.gml")


@pytest.mark.parametrize("folder", FOLDERS.split())
def test_every_public_file_gives_its_known_counts(folder, data_dir):
    listed = rows(data_dir / "counts.csv")
    assert {Path(row["file"]).parts[0] for row in listed} == set(FOLDERS.split())
    for row in listed:
        if row["file"].startswith(f"{folder}/"):
            topology = load_topology(data_dir / row["file"])
            found = len(topology.switches), len(topology.links), len(topology.hosts)
            assert found == (int(row["switches"]), int(row["links"]), int(row["hosts"] or row["switches"])), (
                row
            )


def test_the_two_forms_of_a_public_map_give_the_same_topology(data_dir):
    pairs = [(path, path.with_suffix(".graphml")) for path in (data_dir / "topology-zoo").glob("*.gml")]
    for one, other in [*pairs, (data_dir / "sndlib/polska.txt", data_dir / "sndlib/polska.xml")]:
        first, second = load_topology(one), load_topology(other)
        assert set(first.links) == set(second.links), one.name  # two files list them in different orders
        assert (first.switches, first.positions) == (second.switches, second.positions), one.name


@pytest.mark.parametrize("folder", ["steinlib", "pace2018"])
def test_public_steiner_files_give_their_known_terminals_and_optima(folder, data_dir):
    for row in rows(data_dir / folder / "optima.csv"):
        instance = read_steiner(data_dir / folder / row["file"])
        assert len(instance.terminals) == int(row["terminals"])
        assert instance.optimum == (int(row["optimum"]) if folder == "steinlib" else None)
