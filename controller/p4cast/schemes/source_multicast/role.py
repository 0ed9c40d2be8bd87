"""What the SCR and the ACR have in common: a table of sessions, and how an operation reaches its handler."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar, Generic, TypeVar

from p4cast.schemes.agent import RouterContext
from p4cast.schemes.effects import Cancel, Count, Effects, Send
from p4cast.schemes.source_multicast.expiry import expiry_timer, held_until
from p4cast.schemes.source_multicast.message import Codec, Message, Received
from p4cast.schemes.source_multicast.options import SourceMulticastOptions
from p4cast.schemes.source_multicast.receivers import ReceiverTable
from p4cast.schemes.source_multicast.sids import Op
from p4cast.schemes.source_multicast.state import RouterSession
from p4cast.schemes.source_multicast.tables import AcrTuple, ScrTuple
from p4cast.topology.network import Address

SessionT = TypeVar("SessionT", bound=RouterSession)


class Role(ABC, Generic[SessionT]):
    name: ClassVar[str]

    def __init__(
        self, context: RouterContext[SourceMulticastOptions], sync: Callable[[int], Effects]
    ) -> None:
        """`sync(identifier)` writes a session's entries to the switch, from both roles' Status Tuples."""
        self.router, self.options, self.network = context.router, context.options, context.underlay.network
        self.codec = Codec(self.options.start)
        self.sync = sync
        self.sessions: dict[int, SessionT] = {}  # by SM.Identifier

    @abstractmethod
    def status(self, identifier: int) -> ScrTuple | AcrTuple | None:
        """The Status Tuple that the switch should hold for a session, if any."""

    @abstractmethod
    def on_change(self, now: float, session: SessionT, received: Received) -> Effects:
        """A notification, an addition, a deletion or a refresh, for a session that is open."""

    @abstractmethod
    def on_close(self, now: float, session: SessionT, received: Received, is_first: bool) -> Effects:
        """The session is closed and has no receivers any more. `is_first` is False for a retransmission."""

    @abstractmethod
    def on_records_expired(self, session: SessionT, lost_a_receiver: bool) -> Effects:
        """Some records in the session's receiver table have expired, and the session lives on."""

    def carry_out(self, now: float, session: SessionT, received: Received) -> Effects:
        """Hand one of the sender's operations to its handler, and restart the session's hold time."""
        until = held_until(now, received.message)
        if received.message.op == Op.CLOSE:
            is_first = not session.closed
            if is_first:
                session.closed, session.receivers, session.expires_at = True, ReceiverTable(), until
            yield from self.on_close(now, session, received, is_first)
        elif not session.closed:
            session.expires_at = max(session.expires_at, until)
            yield from self.on_change(now, session, received)
        yield expiry_timer(
            (self.name, session.identifier),
            now,
            session,
            partial(self._on_session_expired, session.identifier),
            partial(self.on_records_expired, session),
        )

    def forget(self, identifier: int) -> Effects:
        if self.sessions.pop(identifier, None):
            yield Cancel((self.name, identifier))
            yield from self.sync(identifier)

    def send_to(self, address: Address, message: Message, periodic: bool) -> Send:
        """A unicast message from this router."""
        return Send(self.codec.frame(self.router.ipv6, address, message, periodic))

    def _on_session_expired(self, identifier: int) -> Effects:
        if self.status(identifier):
            yield Count("expired")
        yield from self.forget(identifier)
