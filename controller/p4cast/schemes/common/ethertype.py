"""Lets several schemes' scapy layers share one EtherType.

IEEE has two experimental EtherTypes, and p4cast's probes use one of them. No network runs two schemes, but
one scapy session may load the layers of both.
"""

from collections.abc import Callable
from typing import Any

from scapy.layers.l2 import Ether
from scapy.packet import Packet, bind_bottom_up, bind_top_down

EXPERIMENTAL = 0x88B5

_claims: list[tuple[type[Packet], Callable[[bytes], bool] | None]] = []


def claim(layer: type[Packet], recognises: Callable[[bytes], bool] | None = None) -> None:
    """Bind a layer to the EtherType. A layer without `recognises` gets the frames that no other claims."""
    bind_top_down(Ether, layer, type=EXPERIMENTAL)
    _claims.append((layer, recognises))
    _claims.sort(key=lambda claimed: claimed[1] is None)


class _Claimed(Packet):
    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **keywords: Any) -> type[Packet]:
        return next(
            (layer for layer, recognises in _claims if recognises and recognises(_pkt)), _claims[-1][0]
        )


bind_bottom_up(Ether, _Claimed, type=EXPERIMENTAL)
