import pytest
from scapy.utils import RawPcapReader

from p4cast.lab.runner import run
from tests.support.labs import ENGINES, is_data, scenario

STEPS = [{"join": {"group": "g", "hosts": ["h2"]}}, {"send": {"group": "g", "packets": 5, "rate": 100}}]


@pytest.mark.parametrize("engine", ENGINES)
def test_each_link_s_capture_holds_the_frames_that_the_result_counts(engine, tmp_path):
    result = run(scenario("unicast", "linear:2", STEPS), engine, pcap=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s1--h1.pcap", "s1--s2.pcap", "s2--h2.pcap"]
    with RawPcapReader(str(tmp_path / "s1--s2.pcap")) as reader:
        frames = [(frame, facts.sec + facts.usec / 1e6) for frame, facts in reader]
    data = [frame for frame, _ in frames if is_data(frame)]
    assert (len(data), sum(map(len, data))) == (5, result.sends[0].links["s1>s2"].bytes)
    assert len(frames) - len(data) >= 2  # the subscription and its answer
    assert [when for _, when in frames] == sorted(when for _, when in frames)


def test_names_that_are_no_file_names_get_distinct_files_inside_the_folder(tmp_path):
    topology = {"switches": ["../x"], "hosts": {"h1": "../x", "h2": "../x", "a/b": "../x", "A B": "../x"}}
    run(scenario("unicast", topology, STEPS), "virtual", pcap=tmp_path / "pcap")
    assert [path.parent.name for path in tmp_path.rglob("*.pcap")] == ["pcap"] * 4
