"""The docs for scheme authors: the guide works outside the checkout, and the reference is complete."""

import inspect
import json
import os
import re
import subprocess
import sys
from importlib.metadata import EntryPoint
from ipaddress import ip_address
from pathlib import Path
from typing import get_args

import pytest

import p4cast
from p4cast.resources import P4SRC
from p4cast.runtime.entities import Lpm, entry
from p4cast.schemes import agent, effects, registry
from p4cast.schemes.base import Scheme
from p4cast.schemes.testing import AgentHarness, Output
from p4cast.schemes.unicast import Unicast
from p4cast.topology.network import Host, Network, Node, Port, Router
from p4cast.topology.routes import Routes
from tests.saved.interface import public_names
from tests.support.pages import ROOT, blocks, inline_code

GUIDE = (ROOT / "docs" / "own-scheme.md").read_text()
REFERENCE = ROOT / "docs" / "scheme-reference.md"
BLOCK = re.compile(r"(?:^`(?P<file>[^`\n]+)`:\n\n)?^```\w+\n(?P<text>.*?)^```", re.MULTILINE | re.DOTALL)


def follow(text, folder):
    """The package goes to a folder of its own, so that it does not turn up in other tests."""
    site = folder / "site"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    packages = os.pathsep.join(map(str, (folder, site, Path(p4cast.__file__).parents[1])))
    environment = {**os.environ, "PATH": path, "PYTHONPATH": packages, "COLUMNS": "160"}
    install = f"python -m pip install -q --no-index --no-deps --no-build-isolation --target {site} ."
    printed = ""
    for block in BLOCK.finditer(text):
        if block["file"]:
            (folder / block["file"]).write_text(block["text"])
            continue
        script = block["text"].replace("pip install -e .", install)
        done = subprocess.run(
            ["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        printed += done.stdout
    return printed


def test_a_copy_of_unicast_in_another_package_runs_without_p4c(tmp_path):
    printed = follow(GUIDE[: GUIDE.index("## 2.")], tmp_path)
    assert "abilene: headend on abilene" in printed
    assert "PASS" in printed


@pytest.mark.p4c
def test_the_guide_s_scheme_replicates_at_the_switch_and_appears_in_compare_and_latency(tmp_path):
    printed = follow(GUIDE, tmp_path)
    send = json.loads((tmp_path / "out" / "result.json").read_text())["sends"][0]
    assert (send["links"]["h1>New York"]["packets"], send["state"]) == (100, {"New York": {"copy": 5}})
    assert re.search(r"headend +unicast +bier\n.*\nVerdict +PASS +PASS +PASS", printed)
    assert "headend" in printed[printed.index("Table writes") :]


def words_of_the_reference():
    return set(re.findall(r"\w+", " ".join(inline_code(REFERENCE))))


def section(heading):
    return re.split(r"\n#+ ", REFERENCE.read_text().split(f"# {heading}\n")[1])[0]


def signature(name, function):
    """Such as `on_link(now, up)`."""
    arguments = [argument for argument in inspect.signature(function).parameters if argument != "self"]
    return f"`{name}({', '.join(arguments)})`"


def members(kind):
    return [name for name in {**vars(kind), **inspect.get_annotations(kind)} if not name.startswith("_")]


@pytest.mark.parametrize(
    ("kind", "heading"),
    [
        (Scheme, "The Scheme class"),
        (agent.Agent, "Agents"),
        (agent.RouterAgent, "RouterAgent"),
        (agent.CentralAgent, "CentralAgent"),
        (agent.HostAgent, "HostAgent"),
    ],
)
def test_the_reference_has_a_row_for_every_attribute_and_handler_with_its_arguments(kind, heading):
    rows = []
    for name in members(kind):
        member = getattr(kind, name, None)
        rows.append(signature(name, member) if inspect.isroutine(member) else f"`{name}`")
    assert sorted(re.findall(r"^\| (`[^`]+`) \|", section(heading), re.MULTILINE)) == sorted(rows)


def test_the_reference_has_a_row_for_every_effect_with_its_fields():
    rows = [signature(effect.__name__, effect) for effect in get_args(effects.Effect)]
    assert [row for row in rows if f"| {row} |" not in section("Effects")] == []


def test_the_reference_names_everything_that_an_agent_or_its_test_is_given():
    contexts = (agent.RouterContext, agent.CentralContext, agent.HostContext, agent.Underlay, agent.Group)
    kinds = (*contexts, agent.Channel, Node, Host, Router, Port, Network, Routes, AgentHarness, Output)
    assert {name for kind in kinds for name in members(kind)} - words_of_the_reference() == set()


def test_the_reference_names_every_public_name_for_scheme_authors():
    modules = r"p4cast\.schemes\.(base|options|agent|effects|latency|timing|testing|common\.\w+):"
    listed = public_names(Path(p4cast.__file__).with_name("public.toml"))
    names = {path.partition(":")[2] for path in listed if re.match(modules, path)}
    assert names - words_of_the_reference() == set()
    shared = (ROOT / "controller" / "p4cast" / "schemes" / "common").glob("[a-z]*.py")
    assert {path.stem for path in shared} - words_of_the_reference() == set()


def test_the_reference_names_every_shared_p4_file_stage_table_and_counter():
    words = words_of_the_reference()
    for path in (P4SRC / "include").glob("*.p4"):
        source = path.read_text()
        names = re.findall(r"^(?:control|parser|action|bool|bit<\d+>|\w+_t) (\w+)\(", source, re.MULTILINE)
        names += re.findall(r'@name\("\.(\w+)"\) (?:table|counter|register)', source)
        assert f"| `{path.name}` |" in section("Shared P4 stages")
        assert set(names) - words == set(), path.name


@pytest.fixture
def run_under(monkeypatch):
    """Runs a scenario under a scheme class that no package has registered."""

    def run(scheme, topology, steps):
        monkeypatch.setattr(sys.modules[__name__], "UNDER_TEST", scheme, raising=False)
        monkeypatch.setitem(
            registry._installed(), "mine", EntryPoint("mine", f"{__name__}:UNDER_TEST", "p4cast.schemes")
        )
        groups = {"video": {"source": "h1", "family": "ipv4"}}
        data = {"topology": topology, "scheme": "mine", "groups": groups, "steps": steps}
        return p4cast.run(p4cast.load(data), engine="virtual")

    return run


def test_the_reference_s_scheme_delivers_through_a_failure_and_a_leave(run_under):
    variables = {}
    exec(blocks(REFERENCE)[0].text, variables)
    send = {"send": {"packets": 5}}
    steps = [{"join": {"hosts": ["h3", "h4"]}}, send, {"fail": {"link": ["s2", "s3"]}}, send]
    result = run_under(variables["CentralTree"], "ring:5", [*steps, {"leave": {"hosts": ["h3"]}}, send])
    assert result.ok, result.problems()
    assert [send.received for send in result.sends] == [{"h3": 5, "h4": 5}, {"h3": 5, "h4": 5}, {"h4": 5}]
    assert set(result.sends[-1].state) == {"s1", "s5", "s4"}


def test_a_forwarding_loop_reads_as_the_reference_says(run_under):
    class SendsBack(agent.RouterAgent):
        def start(self, now):
            if self.router.name == "s2":
                h3 = Lpm(int(self.context.underlay.network.hosts["h3"].ipv4), 32)
                back = self.router.port_to("s1").number
                yield effects.Install("loop", [entry("ipv4_route", {"dst": h3}, "route_ipv4", port=back)])

    class ToH3(agent.HostAgent):
        def on_data(self, now, group, payload):
            yield effects.SendDatagram(group.port, ip_address("198.18.2.2"), group.port, payload)

    class Looping(Unicast):
        Host, Router = ToH3, SendsBack

    result = run_under(Looping, "linear:3", [{"send": {"packets": 1}}])
    assert f"| `{result.error}` |" in section("What mistakes look like")
