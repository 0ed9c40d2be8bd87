import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Ether
from scapy.utils import wrpcap, wrpcapng

import p4cast
from p4cast.lab.runner import with_lab
from tests.support.labs import scenario

MACS = Ether(src="02:02:00:00:00:01", dst="02:01:00:00:00:01")
TO_H2 = IP(src="198.18.0.2", dst="198.18.1.2") / UDP(dport=9)
TO_H2_V6 = IPv6(src="2001:db8:1::2", dst="2001:db8:2::2") / UDP(dport=9)


def replaying(path):
    return scenario("unicast", "linear:2", [{"replay": {"host": "h1", "pcap": str(path), "rate": 50}}])


@pytest.mark.parametrize(
    ("write", "headers", "engine"),
    [
        (wrpcap, MACS / TO_H2, "virtual"),
        (lambda path, packets: wrpcap(path, packets, gz=True), MACS / TO_H2, "virtual"),
        (wrpcapng, MACS / TO_H2_V6, "virtual"),
        (wrpcap, TO_H2, "virtual"),
        (wrpcap, TO_H2_V6, "virtual"),
        (wrpcap, CookedLinux() / TO_H2, "virtual"),
        (wrpcap, CookedLinuxV2() / TO_H2_V6, "virtual"),
        pytest.param(wrpcap, MACS / TO_H2, "bmv2", marks=pytest.mark.bmv2),
    ],
    ids=["pcap", "gzip", "pcapng", "ipv4", "ipv6", "cooked", "cooked2", "bmv2"],
)
def test_a_capture_has_arrived_in_order_when_its_step_ends(tmp_path, write, headers, engine):
    words = [b"first", b"again", b"third"]
    write(str(tmp_path / "capture"), [headers / word for word in words])

    def script(lab):  # a closure, which another process need not import
        frames = []
        lab.observer.watchers.append(lambda hop, frame: frames.append((str(lab.network.hops[hop]), frame)))
        lab.do(lab.scenario.steps[0])
        return [frame[-5:] for link, frame in frames if link == "s2>h2"], lab.result()

    arrived, result = with_lab(replaying(tmp_path / "capture"), script, engine)
    assert arrived == words
    assert result.counters["h1"] == {"replayed": 3}
    assert result.steps[1].took_ms >= 40


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda whole: b"", "not a pcap or pcapng file"),
        (lambda whole: b"topology: abilene\n" * 4, "not a pcap or pcapng file"),
        (lambda whole: whole[:24], "the capture has no frames"),
        (lambda whole: whole[:100], "frame 1 is cut short, at 60 of its 1642 bytes"),
        (lambda whole: whole[:20] + (105).to_bytes(4, "little") + whole[24:], "its link type is 105"),
        (lambda whole: whole, "frame 1 has 1,642 bytes, and a host sends 14 to 1,514"),
    ],
)
def test_a_capture_that_cannot_be_sent_is_refused_before_the_run(tmp_path, damage, message):
    wrpcap(str(path := tmp_path / "capture"), [MACS / TO_H2 / bytes(1600)], endianness="<")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(p4cast.InputError, match=message):
        p4cast.run(replaying(path), engine="virtual")
