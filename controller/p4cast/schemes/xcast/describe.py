"""The Xcast4 header in words, for `p4cast trace`."""

from p4cast.schemes.common.headers import Legend, ip_payload, scapy_headers
from p4cast.schemes.xcast.wire import Xcast4


def in_words(frame: bytes, legend: Legend, protocol: int) -> list[str]:
    payload = ip_payload(frame, protocol)
    if not payload:
        return scapy_headers(frame, legend)
    header = Xcast4(payload)
    valid = [legend.address(address) for address in header.valid()]
    own = f"Xcast4 {len(valid)} of {header.count} valid {{{', '.join(valid)}}}"
    return [legend.outer_ip(frame), own, *legend.layers(header.payload)]
