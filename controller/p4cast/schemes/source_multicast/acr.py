"""The Access Control Router: it carries operations out on its own hosts (§5.2.4, §5.3.3, §5.3.5, §5.4)."""

from collections.abc import Callable

from p4cast.schemes.agent import RouterContext
from p4cast.schemes.common.bift import bfr_ids, position
from p4cast.schemes.common.repeat import repeat
from p4cast.schemes.effects import Cancel, Count, Effects, Send
from p4cast.schemes.source_multicast.addresses import split
from p4cast.schemes.source_multicast.algorithm import gateway_judge, hosts_of
from p4cast.schemes.source_multicast.expiry import held_until
from p4cast.schemes.source_multicast.message import Message, Received
from p4cast.schemes.source_multicast.options import SourceMulticastOptions
from p4cast.schemes.source_multicast.role import Role
from p4cast.schemes.source_multicast.sids import BITS, REMOVAL_SEQ, Op
from p4cast.schemes.source_multicast.state import AcrSession
from p4cast.schemes.source_multicast.tables import AcrTuple


class Acr(Role[AcrSession]):
    name = "acr"

    def __init__(
        self, context: RouterContext[SourceMulticastOptions], sync: Callable[[int], Effects]
    ) -> None:
        super().__init__(context, sync)
        self._hosts = hosts_of(self.router)

    def status(self, identifier: int) -> AcrTuple | None:
        session = self.sessions.get(identifier)
        if session is None:
            return None
        # A host that is listed under both of its addresses gets one copy, over IPv6.
        addresses = sorted(session.receivers.receivers(), key=lambda address: address.version)
        receivers = {self._hosts[address].number: address for address in addresses}
        if not receivers and not session.leaving:
            return None
        return AcrTuple(session.mark, session.sender, receivers)

    def on_operation(self, now: float, received: Received) -> Effects:
        """One of the sender's operations has come down the tree."""
        session = self.sessions.get(received.message.session) or self._new_session(received)
        if session is None:
            yield Count("unknown_sender")
        elif received.message.mark != session.mark:
            yield Count("wrong_mark")
        else:
            yield from self.carry_out(now, session, received)

    def _new_session(self, received: Received) -> AcrSession | None:
        """A session takes the Mark of its first operation. None if no host has the source address."""
        scr = self.network.router_of(received.source)
        port = hosts_of(scr).get(received.source) if scr else None
        if scr is None or port is None:
            return None
        identifier, mark = received.message.session, received.message.mark
        self.sessions[identifier] = AcrSession(identifier=identifier, sender=port.peer, mark=mark, scr=scr)
        return self.sessions[identifier]

    # The paper's steps

    def on_change(self, now: float, session: AcrSession, received: Received) -> Effects:
        """§5.2.4 and §5.3.3: add or delete the D-FIBs of this router's own hosts, and acknowledge."""
        message = received.message
        if message.part is None:
            return
        own_hosts = list(dict.fromkeys(gateway_judge(message.part.items, self._hosts)))
        present = message.op != Op.DELETION
        if session.receivers.apply(own_hosts, message.order, present, held_until(now, message)):
            yield from self._update_d_fibs(session)
        if message.op == Op.NOTIFICATION:
            if session.notification.add(message.part):
                yield self._ack_to_scr(session, received)
        elif own_hosts and message.op != Op.REFRESH:
            for part in split(own_hosts):
                yield self.send_to(session.sender.ipv6, message.answer(Op.ACK, part), received.periodic)

    def _update_d_fibs(self, session: AcrSession) -> Effects:
        """§5.3.5: an ACR whose last D-FIB has gone asks the SCR to remove it from the session."""
        session.leaving = not session.receivers.receivers()
        yield from self.sync(session.identifier)
        if session.leaving:
            yield from self._request_removal(session)
        else:
            yield self._stop_requesting_removal(session.identifier)

    def on_removed(self, message: Message) -> Effects:
        """§5.4.3: the SCR has taken this router out of the BitString, so the Status Tuple can go."""
        session = self.sessions.get(message.session)
        if session is None:
            return
        if message.mark != session.mark:
            yield Count("wrong_mark")
        elif session.leaving:
            yield from self._remove_status_tuple(session)

    def _remove_status_tuple(self, session: AcrSession) -> Effects:
        session.leaving = False
        yield self._stop_requesting_removal(session.identifier)
        yield from self.sync(session.identifier)

    def _ack_to_scr(self, session: AcrSession, received: Received) -> Send:
        """§5.4.1: the acknowledgement has this router's bit, for the SCR's Temp-BitString."""
        set_number, bit = position(bfr_ids(self.network).get(self.router.name, 1), BITS)
        ack = received.message.answer(Op.ACK)._replace(bits=bit, set_number=set_number)
        return self.send_to(session.scr.ipv6, ack, received.periodic)

    # Beyond the paper: closing, and recovery from lost messages

    def on_close(self, now: float, session: AcrSession, received: Received, is_first: bool) -> Effects:
        if is_first:
            yield from self._remove_status_tuple(session)
        yield self._ack_to_scr(session, received)

    def _request_removal(self, session: AcrSession) -> Effects:
        removal = Message(Op.ACR_REMOVAL, session.identifier, REMOVAL_SEQ, mark=session.mark)
        return repeat(
            ("removal", session.identifier),
            self.options,
            lambda periodic: [self.send_to(session.scr.ipv6, removal, periodic)],
        )

    def _stop_requesting_removal(self, identifier: int) -> Cancel:
        return Cancel(("removal", identifier))

    def on_records_expired(self, session: AcrSession, lost_a_receiver: bool) -> Effects:
        if lost_a_receiver:
            yield from self._update_d_fibs(session)

    def forget(self, identifier: int) -> Effects:
        yield self._stop_requesting_removal(identifier)
        yield from super().forget(identifier)
