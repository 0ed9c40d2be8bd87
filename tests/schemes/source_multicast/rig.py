"""A small network with every role in it, and ways to speak to it by hand."""

from ipaddress import IPv6Address

from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from scapy.utils import str2mac

from p4cast.scenario.model import SendStep
from p4cast.schemes.source_multicast.message import Codec
from p4cast.schemes.source_multicast.sids import SM_START
from p4cast.schemes.source_multicast.wire import Identifier
from tests.support.labs import problems, virtual_lab

SCHEME = "source-multicast"
CODEC = Codec(SM_START)
PORT = 5001

# s1 is the SCR of g. s2 has no hosts, so s1, s3, s4 and s5 have the BFR-ids 1 to 4.
FORK = {
    "switches": ["s1", "s2", "s3", "s4", "s5"],
    "hosts": {"h1": "s1", "near": "s1", "mid": "s3", "a": "s4", "b": "s4", "c": "s4", "side": "s5"},
    "links": [["s1", "s2"], ["s2", "s3"], ["s3", "s4"], ["s2", "s5"]],
}


def fork(family="ipv6", **options):
    return virtual_lab(SCHEME, FORK, groups={"g": {"source": "h1", "family": family}}, options=options)


def got(lab, group="g", packets=3, **more):
    """Who gets a stream, once the verdict on it has passed."""
    lab.do(SendStep(group, packets, **more))
    result = lab.result()
    assert problems(result) == []
    return set(result.sends[-1].received)


def messages(frames, link, op=None):
    """The operating packets among recorded frames."""
    found = (CODEC.read(frame) for where, frame in frames if where == link)
    return [one.message for one in found if one and op in (None, one.message.op)]


def session_of(lab, host="h1"):
    return Identifier(lab.plane.hosts[host].senders[PORT].identifier.to_bytes(16))


def own_session(lab, host):
    return Identifier(mac=str2mac(lab.network.hosts[host].mac.to_bytes(6)), timestamp=1, nonce=2)


def address_of(session):
    return str(IPv6Address(bytes(session)))


def packet_from(lab, host, to=None, **fields):
    """Ethernet and IPv6, to the host's gateway unless another node is named."""
    network = lab.network
    node = network.hosts[host]
    target = {**network.hosts, **network.routers}[to or node.switch]
    ipv6 = IPv6(**{"src": str(node.ipv6), "dst": str(target.ipv6), **fields})
    return Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / ipv6


def inject(lab, host, packet):
    put_on(lab, f"{host}>{lab.network.hosts[host].switch}", packet)


def put_on(lab, link, packet):
    """As if a link's near end had sent it."""
    [hop] = [hop for hop in lab.network.hops if str(hop) == link]
    if hop.source in lab.network.hosts:
        lab.engine.send_frame(hop.source, bytes(packet))
    else:
        lab.engine.packet_out(hop.source, hop.source_port, bytes(packet))
    lab.engine.run_until(bool, lab.engine.now() + 0.05)


def listen(lab, *hosts):
    """Opens plain sockets, and returns the list of (host, payload) that they receive."""
    heard = []
    lab.observer.on_datagram = lambda host, port, payload: heard.append((host, payload))
    for host in hosts:
        lab.engine.open_socket(host, PORT, None)
    return heard


def everything(lab):
    """Every session's entries and every multicast group on every switch."""
    tables = ("scr_status", "scr_set", "acr_status", "sm_mark", "d_fib")
    return {
        name: {*switch.replications(), *(entry for table in tables for entry in switch.entries(table))}
        for name in lab.network.routers
        for switch in [lab.engine.switch(name)]
    }


def mark_of(lab):
    [entry] = lab.engine.switch("s1").entries("sm_mark")
    return entry.param("mark")


def on_messages(lab, decide):
    """`decide(link, message)` gives the delays of an operating packet's copies, or None to let it be."""

    def meddler(hop, frame):
        found = CODEC.read(frame)
        delays = decide(str(hop), found.message) if found else None
        return (0,) if delays is None else delays

    lab.engine.meddler = meddler
