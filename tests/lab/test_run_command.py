import json
import subprocess
import sys

import pytest

from p4cast.errors import InputError
from p4cast.result.model import Result

SCENARIO = """\
topology: linear:3
scheme: unicast
groups:
  g: {source: h1}
steps:
  - join: {group: g, hosts: [h2, h3]}
  - send: {group: g, packets: 10, size: 100}
"""


@pytest.fixture
def run(cli, tmp_path):
    def run(text, *more):
        (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
        return cli("run", tmp_path / "s.yaml", "--engine", "virtual", *more)

    return run


def test_result_json_has_the_promised_shape(run, tmp_path):
    status, out, _ = run(SCENARIO, "--out", tmp_path / "new" / "folder")
    saved = json.loads((tmp_path / "new" / "folder" / "result.json").read_text())
    assert (status, "PASS" in out) == (0, True)
    assert {
        "format": 1,
        "ok": True,
        "engine": "virtual",
        "scheme": "unicast",
        "seed": 1,
    }.items() <= saved.items()
    (send,) = saved["sends"]
    assert {"group": "g", "sent": 10, "duplicates": 0, "strays": 0, "state": {}}.items() <= send.items()
    assert (send["received"], send["outage_ms"]) == ({"h2": 10, "h3": 10}, {"h2": 0, "h3": 0})
    assert send["links"]["s2>s3"] == {"packets": 10, "bytes": 10 * (14 + 20 + 8 + 100)}
    # h2 is three links from h1, and h3 four. A subscription has 36 bytes.
    assert {"messages": 14, "bytes": 14 * 70, "by_type": {"join": 7, "ack": 7}}.items() <= saved[
        "control"
    ].items()


def test_a_saved_result_runs_again_to_the_same_figures(run, cli, tmp_path):
    run(SCENARIO, "--out", tmp_path / "a", "--seed", "7", "--scheme", "bier")
    assert (
        cli("run", tmp_path / "a" / "result.json", "--engine", "virtual", "--out", tmp_path / "b").status == 0
    )
    first, second = (Result.load(tmp_path / name / "result.json") for name in "ab")
    assert (second.scheme, second.seed, second.sends, second.crossings) == (
        "bier",
        7,
        first.sends,
        first.crossings,
    )


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("packets", "pakets", ["s.yaml:7", "pakets", 'did you mean "packets"']),
        ("[h2, h3]", "[h2, h9]", ["s.yaml:6", 'no host "h9"']),
        ("unicast", "unicats", ["s.yaml:2", 'did you mean "unicast"']),
        ("linear:3", "{switches: [s1], hosts: {h1: s1}, links: [[s1, s9]]}", ["s.yaml:1", 'no switch "s9"']),
        ("linear:3", "nowhere.yaml", ["s.yaml:1", "nowhere.yaml"]),
        ("size: 100", "size: 1473", ["s.yaml:7", "MTU", "at most 1472 bytes"]),
    ],
)
def test_bad_input_is_status_2_with_the_file_the_line_and_the_cause(run, old, new, said):
    status, out, err = run(SCENARIO.replace(old, new))
    assert (status, out) == (2, "")
    assert [part for part in said if part not in err] == []


def test_bad_arguments_are_status_2_before_anything_runs(run, cli, tmp_path):
    assert cli("run", tmp_path / "absent.yaml").status == 2
    assert run(SCENARIO, "--engine", "bmv3")[::2] == (2, 'no engine "bmv3" (did you mean "bmv2"?)\n')
    status, out, err = run(SCENARIO, "--out", tmp_path / "s.yaml")
    assert (status, out, "a file has that name" in err) == (2, "", True)


def test_an_engine_asked_for_by_name_never_falls_back_but_auto_does(run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert run(SCENARIO, "--engine", "bmv2").status == 3
    status, out, _ = run(SCENARIO, "--engine", "auto")
    assert (status, "engine virtual: " in out) == (0, True)


def test_names_are_printed_as_text_in_any_locale(tmp_path):
    topology = (
        '{switches: ["[/b]", Zürich], hosts: {h1: "[/b]", h2: Zürich, h3: Zürich}, links: [["[/b]", Zürich]]}'
    )
    (tmp_path / "s.yaml").write_text(SCENARIO.replace("linear:3", topology), encoding="utf-8")
    command = [sys.executable, "-m", "p4cast", "run", tmp_path / "s.yaml", "--engine", "virtual"]
    done = subprocess.run(command, capture_output=True, text=True, env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    assert r"[/b] > Z\xfcrich" in done.stdout


def test_help_loads_no_heavy_library():
    code = "import sys, p4cast.cli.main; print(*{'scapy', 'numpy', 'pydantic', 'grpc'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout == b"\n"


def test_a_file_that_is_no_result_is_refused_by_name(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match=r"result\.json: not a p4cast result: format"):
        Result.load(tmp_path / "result.json")


@pytest.mark.mininet
def test_a_run_that_has_no_file_descriptor_left_says_so(tmp_path):
    scenario = tmp_path / "s.yaml"
    scenario.write_text(
        "topology: linear:3\nscheme: pim-ssm\nworkload: {kind: churn, groups: 100, members: 2}"
    )
    command = f"ulimit -n 100; {sys.executable} -m p4cast run s.yaml --engine mininet"
    ran = subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (ran.returncode, "Traceback" in ran.stderr) == (3, False)
    assert "the hosts need more sockets" in ran.stderr
