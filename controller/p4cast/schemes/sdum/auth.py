"""§3.3's authentication, by which a source checks its receivers and the controller checks its sources.

The verifier challenges a host with a nonce that depends on the host's address. Every request then carries
the nonce, a rising sequence number and an HMAC. So a host must know the key and receive at the address that
it claims, and a request that is replayed or comes late is ignored.
"""

import hmac
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

from p4cast.schemes.agent import Channel
from p4cast.schemes.common.packets import control_frame
from p4cast.schemes.common.repeat import refresh_after_ack, repeat
from p4cast.schemes.effects import Cancel, Count, Effects, Note, Send
from p4cast.schemes.sdum.options import SdumOptions
from p4cast.schemes.sdum.wire import NO_NONCE, Kind, Message, Received, is_signed
from p4cast.topology.network import Address, Host


class Verifier:
    """The side that checks requests and signs its answers."""

    def __init__(self, key: str, options: SdumOptions) -> None:
        self._key, self._protocol = key, options.protocol
        self._secret = secrets.token_bytes(16)
        # The latest sequence number of a correctly signed request, by sender, channel and part
        self._latest: dict[tuple[Address, Channel, int], int] = {}

    def admit(self, request: Received, then: Callable[[], Effects], switch: str | None = None) -> Effects:
        """Call `then` if the request is genuine and new. A controller names the switch that received it."""
        message = request.message
        origin = request.sender, message.channel, message.part
        if not hmac.compare_digest(message.nonce, self._nonce(request.sender)):
            yield from self.answer(request, Kind.CHALLENGE, switch)
        elif not is_signed(request.data, self._key, request.sender):
            yield from self.refuse(request, switch)
        elif message.sequence > self._latest.get(origin, 0):
            self._latest[origin] = message.sequence
            yield from then()

    def refuse(self, request: Received, switch: str | None = None) -> Effects:
        if not request.periodic:
            yield Count("refused")
        yield from self.answer(request, Kind.REFUSE, switch)

    def answer(self, request: Received, kind: Kind, switch: str | None = None) -> Effects:
        answer = Message(kind, request.message.channel, sequence=request.message.sequence)
        return self.tell(answer, request.addressee, request.sender, request.periodic, switch)

    def tell(
        self, message: Message, own: Address, host: Address, periodic: bool, switch: str | None = None
    ) -> Effects:
        """Sign a message, and send it from the address `own` to a host."""
        for part in message.split():
            frame = control_frame(own, host, self._protocol, self.sign(part, host), periodic)
            yield Send(frame, switch=switch)

    def sign(self, message: Message, host: Address) -> bytes:
        return message.signed_with(self._key, host, message.sequence, self._nonce(host))

    def has_signed(self, received: Received) -> bool:
        """Whether the message is as this verifier would sign it for its channel's source."""
        return hmac.compare_digest(
            received.data, self.sign(received.message, received.message.channel.source)
        )

    def is_addressed_by(self, request: Received) -> bool:
        """Whether the message has the nonce that this verifier gave its sender. The key is not checked."""
        return hmac.compare_digest(request.message.nonce, self._nonce(request.sender))

    def _nonce(self, host: Address) -> bytes:
        return _nonce_for(self._secret, host)


@lru_cache(maxsize=16384)
def _nonce_for(secret: bytes, host: Address) -> bytes:
    return hmac.digest(secret, host.packed, "sha256")[:8]


@dataclass
class _Request:
    peer: Address
    compose: Callable[[], Message]
    first_sequence: int = 0  # an answer with a lower number belongs to an earlier request


class Claimant:
    """The side that sends requests. It has one request for each channel, which it retransmits until it is
    answered, and then refreshes. `verifier` names the other side in notes to the user."""

    def __init__(self, host: Host, key: str, options: SdumOptions, verifier: str) -> None:
        self._host, self._options, self._verifier = host, options, verifier
        self._key = options.keys.get(host.name, key)
        self._sequence = 0
        self._requests: dict[Channel, _Request] = {}
        self._nonces: dict[Address, bytes] = {}  # by the channel's source, as each has one verifier

    def ask(self, channel: Channel, peer: Address, compose: Callable[[], Message]) -> Effects:
        """Replace the channel's request. `compose` is called for each transmission."""
        request = self._requests[channel] = _Request(peer, compose, self._sequence + 1)
        return repeat(("ask", channel), self._options, partial(self._send, request))

    def ask_again(self, peer: Callable[[Channel], Address] | None = None) -> Effects:
        """Send all requests again. `peer` gives each channel's new verifier, if that has changed."""
        for channel, request in list(self._requests.items()):
            yield from self.ask(channel, peer(channel) if peer else request.peer, request.compose)

    def refresh(self, channel: Channel) -> Effects:
        """The request has been answered. From now on it is sent only as a refresh."""
        send = partial(self._send, self._requests[channel])
        yield refresh_after_ack(("ask", channel), self._options, send)

    def is_signed(self, answer: Received) -> bool:
        return is_signed(answer.data, self._key, self._host.address(answer.message.channel.family))

    def is_genuine(self, answer: Received) -> bool:
        message = answer.message
        return self._nonces.get(message.channel.source) == message.nonce and self.is_signed(answer)

    def on_answer(self, answer: Received) -> Effects:
        message, channel = answer.message, answer.message.channel
        request = self._requests.get(channel)
        if (
            not request
            or answer.sender != request.peer
            or not request.first_sequence <= message.sequence <= self._sequence
        ):
            return
        if message.kind == Kind.CHALLENGE:
            self._nonces[channel.source] = message.nonce
            yield from self.ask(channel, request.peer, request.compose)
        elif message.kind == Kind.REFUSE or (message.kind == Kind.ACCEPT and self.is_genuine(answer)):
            if message.kind == Kind.REFUSE:
                yield Note(f"{self._verifier} refused this host for {channel}: is its key right?")
            if request.compose().kind in (Kind.LEAVE, Kind.CLOSE):
                del self._requests[channel]
                yield Cancel(("ask", channel))
            elif not answer.periodic:
                yield from self.refresh(channel)

    def _send(self, request: _Request, periodic: bool) -> Effects:
        message = request.compose()
        own = self._host.address(message.channel.family)
        self._sequence += 1
        nonce = self._nonces.get(message.channel.source, NO_NONCE)
        for part in message.split():
            data = part.signed_with(self._key, own, self._sequence, nonce)
            yield Send(control_frame(own, request.peer, self._options.protocol, data, periodic))
