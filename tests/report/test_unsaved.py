"""A file that cannot be written costs that file alone: not the run, the verdict or another file."""

import json
import os
import pickle

import pytest
from scapy.utils import RawPcapReader

import p4cast
from p4cast.lab import capture, runner
from p4cast.result.model import Result
from p4cast.schemes.unicast.host import UnicastHost
from tests.support.labs import ENGINES, scenario

SCENARIO = {
    "topology": "linear:2",
    "scheme": "unicast",
    "groups": {"g": {"source": "h1"}},
    "steps": [{"join": {"hosts": ["h2"]}}, {"send": {"packets": 5, "rate": 100}}],
}
RUN_FILES = [
    "result.json",
    "report.html",
    "tables/delivery.csv",
    "tables/links.csv",
    "figures/tree-step-2.svg",
]


@pytest.fixture
def command(cli, tmp_path):
    """Runs a command with `--out`, where a folder stands in the place of one file."""

    def run(blocked, name, *more):
        (tmp_path / "s.yaml").write_text(json.dumps(SCENARIO))
        (tmp_path / "out" / blocked).mkdir(parents=True)
        return cli(name, tmp_path / "s.yaml", "--engine", "virtual", "--out", tmp_path / "out", *more)

    return run


def absent(folder, names):
    return [name for name in names if not (folder / name).is_file()]


@pytest.mark.parametrize("blocked", RUN_FILES[:3])
def test_run_gives_its_verdict_and_writes_the_other_files(blocked, command, tmp_path):
    status, out, err = command(blocked, "run")
    assert (status, out.splitlines()[-1][:4]) == (2, "PASS")
    assert err == f"Not saved: {tmp_path / 'out' / blocked}: cannot write it: Is a directory\n"
    assert blocked not in out
    assert absent(tmp_path / "out", RUN_FILES) == [blocked]


def test_a_file_in_the_place_of_a_folder_is_named_once(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(SCENARIO))
    (tmp_path / "tables").touch()
    status, _, err = cli("run", tmp_path / "s.yaml", "--engine", "virtual", "--out", tmp_path)
    assert status == 2
    assert err == f"Not saved: {tmp_path / 'tables'}: it is not a folder, so no file can be written in it\n"
    assert absent(tmp_path, RUN_FILES) == ["tables/delivery.csv", "tables/links.csv"]


def test_a_failed_verdict_stays_status_1(command, monkeypatch):
    monkeypatch.setattr(UnicastHost, "on_join", lambda *_: ())
    status, out, err = command("result.json", "run")
    assert (status, out.splitlines()[-1][:4], "Not saved" in err) == (1, "FAIL", True)


@pytest.mark.parametrize("blocked", ["unicast/result.json", "comparison.csv"])
def test_compare_runs_every_scheme_and_writes_the_other_files(blocked, command, tmp_path):
    status, out, err = command(blocked, "compare", "--schemes", "unicast,xcast")
    assert (status, blocked in err) == (2, True)
    assert out.splitlines()[-1].startswith("PASS  2 of 2 schemes passed")
    files = [f"{scheme}/{name}" for scheme in ("unicast", "xcast") for name in RUN_FILES]
    assert absent(tmp_path / "out", [*files, "comparison.csv", "comparison.pdf", "report.html"]) == [blocked]


def test_from_python_the_error_holds_the_result(tmp_path):
    (tmp_path / "result.json").mkdir()
    with pytest.raises(p4cast.InputError, match=r"result\.json: cannot write it: .*\nPASS") as raised:
        p4cast.run(SCENARIO, engine="virtual", out=tmp_path)
    assert pickle.loads(pickle.dumps(raised.value)).result.sends[0].received == {"h2": 5}
    assert absent(tmp_path, RUN_FILES) == ["result.json"]


def test_report_draws_the_other_files(command, cli, tmp_path):
    command("report.html", "run")
    (tmp_path / "out/tables/links.csv").unlink()
    status, _, err = cli("report", tmp_path / "out")
    assert (status, "report.html: cannot write it" in err) == (2, True)
    assert absent(tmp_path / "out", RUN_FILES) == ["report.html"]


def test_one_unwritable_capture_costs_neither_the_run_nor_the_other_captures(command, tmp_path):
    status, out, err = command("pcap/s1--h1.pcap", "run", "--pcap")
    assert (status, out.splitlines()[-1][:4]) == (1, "PASS")
    assert "s1--h1.pcap: cannot write the capture: Is a directory" in err
    assert absent(tmp_path / "out", [*RUN_FILES, "pcap/s1--s2.pcap", "pcap/s2--h2.pcap"]) == []
    assert Result.load(tmp_path / "out/result.json").ok
    assert "cannot write the capture" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_whose_capture_folder_cannot_be_made_keeps_its_result(engine, tmp_path):
    (tmp_path / "pcap").touch()
    result = runner.run(p4cast.load(SCENARIO), engine, pcap=tmp_path / "pcap")
    assert (result.ok, result.sends[0].received) == (True, {"h2": 5})
    assert result.capture_errors == [f"{tmp_path / 'pcap'}: cannot write the captures: File exists"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_disk_that_fills_in_mid_run_ends_only_that_capture(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "_BUFFER_BYTES", 0)  # every frame is written at once
    send = SCENARIO["steps"][1]
    broken = tmp_path / "s1--s2.pcap"

    def fill_the_disk(progress):
        if progress.steps == 3 and not broken.is_symlink():
            broken.unlink()
            broken.symlink_to("/dev/full")

    steps = [*SCENARIO["steps"], send]
    result = runner.run(
        scenario("unicast", "linear:2", steps), "virtual", pcap=tmp_path, on_progress=fill_the_disk
    )
    assert (result.ok, [send.received for send in result.sends]) == (True, [{"h2": 5}] * 2)
    assert result.capture_errors == [
        f"{broken}: cannot write the rest of the capture: No space left on device"
    ]
    with RawPcapReader(str(tmp_path / "s2--h2.pcap")) as reader:
        assert sum(len(frame) > 200 for frame, _ in reader) == 10


def test_latency_prints_its_figures_and_writes_the_other_files(cli, tmp_path):
    (tmp_path / "latency.json").mkdir()
    options = [
        "--scheme",
        "unicast",
        "--engine",
        "virtual",
        "--packets",
        "5",
        "--interval",
        "0",
        "--cases",
        "ipv6",
    ]
    status, out, err = cli("latency", *options, "--out", tmp_path)
    assert (status, "median" in out, "latency.json: cannot write it" in err) == (2, True, True)
    assert absent(tmp_path, ["latency.csv", "latency.html", "latency-cdf.pdf"]) == []


def test_a_study_writes_the_other_files_and_keeps_its_trials(cli, tmp_path):
    (tmp_path / "study.json").mkdir()
    options = ["--quick", "--set=receivers=3", "--set=trials=2", "--jobs=1"]
    status, out, err = cli("study", "sdum", *options, "--out", tmp_path)
    assert (status, "95% interval" in out, "study.json: cannot write it" in err) == (2, True, True)
    assert absent(tmp_path, ["claims.csv", "trials.csv", "report.html"]) == []
    assert len(list(tmp_path.glob("unfinished-*"))) == 1
