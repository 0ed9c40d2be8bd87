"""What a sweep will run, and what it refuses before anything runs."""

import itertools
import shlex
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import p4cast
from p4cast.sweeps.keys import varied_from_text, varied_from_values
from p4cast.sweeps.plan import plan_sweep
from p4cast.sweeps.runner import SweepRunner


def plan(scenario, *vary, schemes="unicast", seeds=1):
    return plan_sweep(scenario, schemes, seeds, [varied_from_text(text) for text in vary])


def scenarios(found):
    return [found.variants.load(run.point, run.seed) for run in found.runs]


def digests(*arguments, **keywords):
    return {run.digest for run in plan(*arguments, **keywords).runs}


REFUSED = {
    "churn.yaml --vary workload.grups=1,2": '--vary workload.grups=1: workload: unknown key "grups" (did you',
    "churn.yaml --vary worklod.groups=1": 'did you mean "workload"',
    "churn.yaml --vary workload.rate=5,6 --vary workload.groups=1,x": "--vary workload.groups=x: workload:",
    "churn.yaml --vary workload.stay=1s,1000ms": '"1000ms" is repeated',
    "churn.yaml --vary workload.groups=1,,2": "cannot read the values",
    "churn.yaml --vary workload.groups=": "no values",
    "churn.yaml --vary workload.groups": "expected KEY=V1,V2",
    "churn.yaml --vary workload..groups=1": "expected a dotted path",
    "churn.yaml --vary workload.groups.x=1": "which has no keys",
    "churn.yaml --vary workload.groups=1 --vary workload=churn": "overlaps workload.groups",
    "churn.yaml --vary topology=abilene,gaent": 'did you mean "geant"',
    "churn.yaml --vary options.ahhm.treshold=1 --schemes ahhm": 'did you mean "threshold"',
    "churn.yaml --vary options.ahm.threshold=1": 'did you mean "ahhm"',
    "churn.yaml --vary options.ahhm.threshold=1": "ahhm is not among --schemes",
    "churn.yaml --vary workload.size=100,9000": "--vary workload.size=9000: ",
    "churn.yaml --vary seed=1,2": "--seeds",
    "churn.yaml --vary scheme=bier": "--schemes",
    "steps.yaml --vary workload.groups=1": "has no workload",
    "steps.yaml --vary steps.2.send.packets=1": "an index from 0 to 1",
    "steps.yaml --vary steps.0.send.packets=1": 'steps.0 has no key "send"',
    "steps.yaml --vary groups.vidoe.source=h3": 'did you mean "video"',
    "steps.yaml --vary topology=linear:3,linear:1": "--vary topology=linear:1: ",
    "steps.yaml --schemes beir": 'did you mean "bier"',
    "steps.yaml --baseline bier": "--baseline",
    "steps.yaml --seeds 0": "at least 1",
    "steps.yaml --timeout soon": "--timeout",
    "steps.yaml --engine virtal": 'did you mean "virtual"',
    "missing.yaml --seeds 25001 --vary workload.groups=1,2": "= 50,002 runs: a sweep takes at most 50,000",
}


@pytest.mark.parametrize(("arguments", "message"), REFUSED.items(), ids=REFUSED)
def test_bad_input_is_refused_before_anything_is_made(arguments, message, cli):
    status, _, err = cli("sweep", "--schemes", "unicast", "--out", "out", *shlex.split(arguments))
    assert (status, Path("out").exists()) == (2, False)
    assert message in err


def test_a_fault_in_the_file_keeps_its_line():
    Path("bad.yaml").write_text(Path("steps.yaml").read_text().replace("[h2]", "[h9]"))
    with pytest.raises(p4cast.InputError, match=r"^bad\.yaml:4: .*h9"):
        plan("bad.yaml", "steps.1.send.packets=1,2")


def test_values_without_an_end_are_refused():
    with pytest.raises(p4cast.InputError, match="at most 50,000 runs"):
        p4cast.sweep("churn.yaml", vary={"workload.groups": itertools.count(1)})


def test_several_keys_give_every_combination():
    found = plan("steps.yaml", "steps[1].send.packets=1,2", "steps.0.join.hosts=[h3],[h2,h3]")
    assert [(s.steps[1].packets, s.steps[0].hosts) for s in scenarios(found)] == list(
        itertools.product((1, 2), (("h3",), ("h2", "h3")))
    )


def test_a_key_that_the_file_leaves_out_can_be_varied():
    found = plan("steps.yaml", "deadlines.join=250ms,2", "topology.links.0.loss=1%")
    assert [(s.deadlines.join, s.topology.links[0].loss) for s in scenarios(found)] == [
        (0.25, 0.01),
        (2, 0.01),
    ]


def test_only_the_named_step_changes_when_an_alias_repeats_it():
    Path("alias.yaml").write_text(
        Path("steps.yaml").read_text().replace("send:", "send: &s") + "  - send: *s\n"
    )
    (scenario,) = scenarios(plan("alias.yaml", "steps.1.send.packets=7"))
    assert [step.packets for step in scenario.steps[1:]] == [7, 3]


def test_topologies_are_names_generators_and_files_here_or_beside_the_scenario():
    Path("far").mkdir()
    Path("churn.yaml").rename("far/churn.yaml")
    Path("here.yaml").write_text("{switches: [a, b], links: [[a, b]]}")
    Path("far/beside.yaml").write_text("{switches: [a, b, c], links: [[a, b], [b, c]]}")
    found = plan("far/churn.yaml", "topology=abilene,tree:3,2,here.yaml,beside.yaml")
    assert found.variants.keys[0].labels == ("abilene", "tree:3,2", "here.yaml", "beside.yaml")
    assert [len(scenario.topology.switches) for scenario in scenarios(found)] == [11, 7, 2, 3]


def test_python_may_give_graphs_and_numpy_s_numbers():
    keys = [
        varied_from_values("topology", [nx.path_graph(3), nx.cycle_graph(4)]),
        varied_from_values("workload.groups", np.array([2])),
    ]
    found = plan_sweep("churn.yaml", ["unicast"], np.array([9]), keys)
    assert [(len(s.topology.switches), len(s.groups), s.seed) for s in scenarios(found)] == [
        (3, 2, 9),
        (4, 2, 9),
    ]


def test_the_largest_runs_begin_first():
    runs = plan("churn.yaml", "workload.groups=5,40,1").longest_first()
    assert [run.point for run in runs] == [(1,), (0,), (2,)]


def test_one_scheme_s_option_does_not_repeat_the_runs_of_another():
    found = plan("churn.yaml", "options.bier.retry=0.1,0.2", schemes="bier,unicast")
    assert sorted(run.scheme for run in found.longest_first()) == ["bier", "bier", "unicast"]
    assert len(found.runs) == 4


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("trace.yaml", "rate: 5", "rate: 6"),
        ("trace.yaml", "retry: 1", "retry: 2"),
        ("net.yaml", "cost: 1", "cost: 2"),
        ("joins.csv", "0.1,", "0.2,"),
        ("site/outside.py", 'name = "mine"', 'name = "mine"; routed = False'),
    ],
)
def test_no_run_is_reused_after_a_change_to_what_it_depends_on(file, old, new, outside_schemes):
    Path("net.yaml").write_text("{switches: [a, b], links: [{ends: [a, b], cost: 1}]}")
    Path("joins.csv").write_text("time,host,group,event\n0.1,h2,g,join\n")
    Path("trace.yaml").write_text(
        "{topology: net.yaml, groups: {g: {source: h1}}, options: {mine: {retry: 1}},"
        " workload: {kind: trace, file: joins.csv, rate: 5}}"
    )
    before = digests("trace.yaml", schemes="mine")
    assert digests("trace.yaml", schemes="mine") == before
    Path(file).write_text(Path(file).read_text().replace(old, new))
    assert digests("trace.yaml", schemes="mine").isdisjoint(before)


def test_no_run_is_reused_by_another_version(monkeypatch):
    before = digests("steps.yaml")
    monkeypatch.setattr("p4cast.sweeps.fingerprint.version", lambda name: "99")
    assert digests("steps.yaml").isdisjoint(before)


def test_a_real_time_engine_takes_one_run_at_a_time_unless_told_otherwise(monkeypatch):
    monkeypatch.setattr("p4cast.engines.choice.lack", lambda name: None)
    given = []

    def measure_all(measure, runs, journal, jobs, *_):
        given.append(jobs)
        return [measure.crashed("not run") for _ in runs]

    monkeypatch.setattr("p4cast.sweeps.runner.measure_all", measure_all)
    found = plan_sweep("steps.yaml", "unicast", 2, [], "mininet")
    warnings = [SweepRunner(found, None, jobs, None, None).run(False).warnings for jobs in (None, 2)]
    assert given == [1, 2]
    assert warnings[0] == []
    assert "runs in real time" in warnings[1][0]
    assert plan("steps.yaml").engine == "virtual"
