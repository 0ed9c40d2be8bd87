"""AHHM's data header in words, for `p4cast trace`."""

from p4cast.schemes.ahhm.options import AhhmOptions
from p4cast.schemes.ahhm.wire import AhhmHeader, group_in_words
from p4cast.schemes.common.headers import Legend, scapy_headers


def in_words(frame: bytes, legend: Legend, options: AhhmOptions) -> list[str]:
    if int.from_bytes(frame[12:14]) != options.ether_type:
        return scapy_headers(frame, legend)
    header = AhhmHeader(frame[14:])
    form = "stateful"
    if header.stateless:
        bits = int.from_bytes(header.bits)
        form = f"stateless {legend.bit_string(bits, header.set, options.bitstring_length)}"
    parent = legend.address(header.sprintf("%parent%"))
    own = f"AHHM {form} {group_in_words(header.mgeid)} parent {parent} hop limit {header.hop_limit}"
    return [own, *legend.layers(header.payload)]
