"""The SM SIDs of a data packet in words, for `p4cast trace`."""

from ipaddress import IPv6Address

from scapy.layers.inet6 import IPv6ExtHdrSegmentRouting
from scapy.layers.l2 import Ether

from p4cast.schemes.common.headers import Legend
from p4cast.schemes.source_multicast import addresses
from p4cast.schemes.source_multicast.sids import BITS
from p4cast.schemes.source_multicast.wire import ALHeader, BitString, Identifier, MSHeader, sids


def in_words(frame: bytes, legend: Legend, start: IPv6Address) -> list[str]:
    packet = Ether(frame)
    srh = packet.getlayer(IPv6ExtHdrSegmentRouting)
    if srh is None or IPv6Address(srh.addresses[-1]) != start:
        return legend.layers(packet)
    words, found = [legend.outer_ip(frame)], sids(packet)
    for place, sid in enumerate(found):
        if isinstance(sid, BitString):
            words.append(f"BR.BitString {legend.bit_string(sid.bits, srh.tag, BITS)}")
        elif isinstance(sid, MSHeader):
            words.append(f"MS.Header {sid.sprintf('%op%')} SEQ {sid.seq} Mark {sid.mark:#x}")
        elif isinstance(sid, Identifier):
            words.append(f"SM.Identifier {IPv6Address(bytes(sid))}")
        elif isinstance(sid, ALHeader):
            items = addresses.decode(b"".join(map(bytes, found[place:]))).items
            words.append(f"AL {{{', '.join(map(legend.address, items))}}}")
    return words + legend.layers(srh.payload)
