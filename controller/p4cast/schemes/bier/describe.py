"""BIER's headers in words, for `p4cast trace`."""

from p4cast.schemes.bier.wire import ETHERTYPE_BIER, ETHERTYPE_DETOUR, BierHeader, DetourHeader
from p4cast.schemes.common.headers import Legend, scapy_headers


def in_words(frame: bytes, legend: Legend) -> list[str]:
    kind, before = int.from_bytes(frame[12:14]), []
    if kind == ETHERTYPE_DETOUR:
        detour = DetourHeader(frame[14:])
        bier, before = detour.payload, [f"Detour ports [{', '.join(map(str, detour.ports))}]"]
    elif kind == ETHERTYPE_BIER:
        bier = BierHeader(frame[14:])
    else:
        return scapy_headers(frame, legend)
    set_number, length = bier.bift_id & 0xFF, 32 << (bier.bift_id >> 16)
    routers = legend.bit_string(bier.bits, set_number, length)
    own = f"BIER {routers} from {legend.router(bier.bfir_id)} TTL {bier.ttl}"
    return [*before, own, *legend.layers(bier.payload)]
