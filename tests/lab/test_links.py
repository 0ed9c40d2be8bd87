"""Overloaded and lossy links in whole runs: every lost packet has its observed cause."""

import json

import pytest

from p4cast.lab.runner import run
from p4cast.lab.stream import MAGIC
from p4cast.scenario.load import load_scenario
from p4cast.schemes.registry import scheme_names
from tests.support.labs import ENGINES, scenario, virtual_lab


def bottleneck(**link):
    return {"switches": ["a", "b"], "links": [{"ends": ["a", "b"], "bandwidth": "1Mbps", **link}]}


def flood(packets):
    """9.6 Mbit/s of payload."""
    return [{"join": {"hosts": ["h2"]}}, {"send": {"packets": packets, "rate": 1000, "size": 1200}}]


@pytest.mark.parametrize("scheme", scheme_names())
def test_a_bottleneck_drops_data_and_lets_no_state_expire(scheme):
    """The queue takes 1,000 packets, and about 200 more leave during the 2 s of the stream."""
    result = run(scenario(scheme, bottleneck(), flood(2000)), "virtual")
    account = result.sends[0].account["h2"]
    assert result.problems() == []
    assert 1180 < account.delivered < 1210
    assert (account.owed, account.lost) == (2000, {"queue": 2000 - account.delivered})


@pytest.mark.parametrize("scheme", ["sem", "source-multicast"])
def test_an_unlimited_queue_delivers_everything_late(scheme):
    result = run(scenario(scheme, bottleneck(queue="unlimited"), flood(2000)), "virtual")
    assert result.problems() == []
    assert result.sends[0].account["h2"].delivered == 2000
    assert result.steps[-1].took_ms > 2000 * 1200 * 8 / 1e6 * 1000


@pytest.mark.parametrize("engine", ENGINES)
def test_a_short_queue_drops_data_on_every_engine(engine):
    result = run(scenario("sem", bottleneck(queue=20), flood(200)), engine)
    account = result.sends[0].account["h2"]
    assert result.problems() == []
    assert 21 <= account.delivered < 100
    assert account.lost == {"queue": 200 - account.delivered}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_slow_and_lossy_host_link_from_p4_utils_loses_about_half(engine, tmp_path):
    links = [["h1", "s1"], ["s1", "h2", {"bw": 0.5, "loss": 50}]]
    nodes = {"switches": {"s1": {}}, "hosts": {"h1": {}, "h2": {}}}
    (path := tmp_path / "p4app.json").write_text(json.dumps({"topology": {**nodes, "links": links}}))
    slow = scenario("pim-ssm", str(path), flood(100))
    result = run(slow, engine)
    account = result.sends[0].account["h2"]
    assert result.problems() == []
    assert 27 < account.delivered < 73  # 50, within 4.6 deviations
    assert account.lost == {"link_loss": 100 - account.delivered}
    assert result.steps[-1].took_ms > account.delivered * 1200 * 8 / 0.5e6 * 1000
    result.save(tmp_path / "result.json")
    assert load_scenario(tmp_path / "result.json").topology == slow.topology


def test_an_operation_that_rides_on_content_keeps_its_place_in_the_stream():
    topology = {**bottleneck(queue=200), "hosts": {"h1": "a", "h2": "b", "h3": "b"}}
    steps = [
        {"join": {"hosts": ["h2"]}},
        {"send": {"packets": 600, "rate": 200, "size": 1000, "background": True}},
        {"wait": 0.3},
        {"join": {"hosts": ["h3"]}},
    ]
    with virtual_lab("source-multicast", topology, steps) as lab:
        crossed = []

        def watch(hop, frame):
            if lab.network.hop_name(hop) == "a>b" and frame.endswith(MAGIC):
                crossed.append(frame)

        lab.watch_links(watch)
        for step in lab.scenario.steps:
            lab.do(step)
        result = lab.finish()
    assert result.problems() == []
    assert any(lab.scheme.describe(frame) for frame in crossed)
    numbers = [int.from_bytes(frame[-8:-4]) for frame in crossed]
    assert numbers == sorted(numbers)
