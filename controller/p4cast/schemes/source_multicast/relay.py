"""How an SCR's controller gets an operation to the ACRs that its switch did not reach.

The switch sends each of the sender's operations down the tree with the BitString that is installed, and hands
the controller a copy. That misses every ACR of a new session, and any ACR that the operation itself adds.
"""

from collections.abc import Iterable
from ipaddress import IPv6Address

from p4cast.schemes.common.bift import bfr_ids, bit_strings
from p4cast.schemes.effects import Effects, Send
from p4cast.schemes.source_multicast.acr import Acr
from p4cast.schemes.source_multicast.message import Received
from p4cast.schemes.source_multicast.sids import BITS
from p4cast.schemes.source_multicast.state import ScrSession


class Relay:
    def __init__(self, own_acr: Acr) -> None:
        """`own_acr` is the ACR on the SCR's own router. It is given operations directly, and by no packet."""
        self._own_acr, self._codec, self._router = own_acr, own_acr.codec, own_acr.router
        self._own_id = bfr_ids(own_acr.network).get(self._router.name, 0)

    def to_all(self, now: float, session: ScrSession, received: Received) -> Effects:
        """Send the operation through the switch again, which inserts the new BitString and the Mark."""
        if session.acrs - {self._own_id}:
            message = received.message._replace(bits=None, set_number=0, mark=0)
            yield Send(self._codec.frame(session.sender.ipv6, self._router.ipv6, message, received.periodic))
        yield from self._to_own_acr(now, session, received)

    def to_missed(self, now: float, session: ScrSession, received: Received, acrs: Iterable[int]) -> Effects:
        """Send the operation to those of these ACRs whose bits are not in the switch's copy. If the session
        has several sets, that copy does not show which ACRs were reached, so they get the operation again."""
        missed = {acr for acr in acrs if acr != self._own_id and not received.message.has_bit(acr)}
        tree = IPv6Address(session.identifier)
        for set_number, bits in bit_strings(missed, BITS).items():
            message = received.message._replace(bits=bits, set_number=set_number, mark=session.mark)
            yield Send(self._codec.frame(session.sender.ipv6, tree, message, received.periodic))
        yield from self._to_own_acr(now, session, received)

    def _to_own_acr(self, now: float, session: ScrSession, received: Received) -> Effects:
        if self._own_id in session.acrs:
            message = received.message._replace(bits=None, set_number=0, mark=session.mark)
            yield from self._own_acr.on_operation(now, received._replace(message=message))
