import gzip
from dataclasses import replace

import pytest

from p4cast.files import units
from p4cast.scenario.load import load_scenario
from p4cast.topology.load import load_topology
from tests.files.helpers import KITES, SAMPLES, SAVED, refusal, sample, zipped


@pytest.mark.parametrize("how", SAVED)
def test_a_file_saved_another_way_gives_the_same_result_whatever_its_name(how, write):
    for path in KITES:
        saved = load_topology(write(SAVED[how](sample(path.name))))
        assert replace(saved, name="", notes=()) == replace(load_topology(path), name="", notes=()), path.name
    scenario = load_scenario(write(SAVED[how](sample("scenario.yaml")), "scenario.yaml"))
    assert scenario == load_scenario(SAMPLES / "scenario.yaml")


def test_a_guess_at_the_encoding_is_noted(write):
    notes = load_topology(write("Zürich Genève".encode("cp1252"))).notes
    assert notes == ("the file is not UTF-8, so it was read as Windows-1252",)


def test_xml_is_read_in_the_encoding_that_it_declares(write):
    text = sample("kite.graphml").replace("utf-8", "iso-8859-2").replace("Genève", "Łódź")
    assert "Łódź" in load_topology(write(text.encode("iso-8859-2"))).switches


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a b\n北京 上海".encode("gbk"), "net:2: this line is not UTF-8"),
        ("a b\nМосква Киев".encode("cp1251"), "net:2: this line is not UTF-8"),
        ("a Zürich\n".encode() + "a Genève".encode("cp1252"), "net:2: this line is not UTF-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "this is not a text file"),
        (gzip.compress(b"a b\n" * 100)[:-10], "net: the compressed file is damaged or cut short"),
        (zipped("a b", "c d"), "net: this is an archive"),
        (b"# nothing\n", "net: the file is empty"),
    ],
    ids=range(7),
)
def test_bytes_that_cannot_be_read_for_sure_are_refused_with_the_cause(content, message, write):
    assert message in refusal(load_topology, write(content))


@pytest.mark.parametrize(
    ("reader", "typed", "value"),
    [
        *((units.delay, text, 0.002) for text in ("2ms", "2 ms", "2 MS", "2000us", "2 000 µs", "0.002s")),
        *((units.bandwidth, text, 1e7) for text in ("10Mbps", "10 Mbit/s", "10mbps", "10M", "1.25 MB/s")),
        (units.delay, "0", 0),
        (units.seconds, "0.5", 0.5),
        (units.seconds, "2 min", 120),
        (units.chance, "1 %", 0.01),
        (units.packet_rate, "2 kpps", 2000),
        (units.integer, "1e3", 1000),
        (units.integer, "10_000", 10000),
        (units.integer, "010", 10),
        (units.size, "200 bytes", 200),
    ],
)
def test_units_are_read_as_people_type_them(reader, typed, value):
    assert reader(typed) == value


@pytest.mark.parametrize(
    ("reader", "typed", "cause"),
    [
        (units.delay, "2", "has no unit; write 2ms or 2s"),
        (units.delay, "2,5 ms", "may mark decimals or thousands"),
        (units.bandwidth, "10", "has no unit"),
        (units.bandwidth, "10MB", "may be bits or bytes"),
        (units.chance, "5", "not between 0 and 1"),
        (units.integer, "1.000", "may mark decimals or thousands"),
        (units.integer, "1.5", "not a whole number"),
        (units.size, "1 kB", "1000s or 1024s"),
        (units.number, "nan", "is not a value"),
        (units.number, "1e999", "too large"),
    ],
)
def test_an_ambiguous_or_impossible_value_is_refused_with_the_cause(reader, typed, cause):
    with pytest.raises(ValueError, match=cause):
        reader(typed)


def test_a_misplaced_colon_gets_its_hint_after_text_that_is_not_ascii(write):
    message = refusal(load_topology, write("switches: [Zürich, 東京]\nname: a: b\n"))
    assert message.startswith("net:2: ")
    assert "check the indentation" in message
