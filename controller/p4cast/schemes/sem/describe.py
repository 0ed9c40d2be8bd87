"""A SEM data packet's headers in words, for `p4cast trace`."""

from p4cast.schemes.common.headers import Legend, ip_payload, scapy_headers
from p4cast.schemes.sem.wire import SemData, SemData6


def in_words(frame: bytes, legend: Legend, protocol: int) -> list[str]:
    payload = ip_payload(frame, protocol)
    if not payload:  # on a host's link, data is plain IP multicast
        return scapy_headers(frame, legend)
    ip_version = frame[14] >> 4
    data = SemData(payload) if ip_version == 4 else SemData6(payload)
    sem_header = f"SEM group {legend.address(data.group)} generation {data.generation}"
    return [legend.outer_ip(frame), sem_header, *legend.layers(data.payload)]
