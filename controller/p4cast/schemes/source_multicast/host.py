"""A host's agent. As a sender it runs sessions; as a receiver it asks to join, and answers inquiries."""

from collections.abc import Sequence

from p4cast.schemes.agent import Group, HostAgent, HostContext
from p4cast.schemes.common.repeat import repeat
from p4cast.schemes.common.sequence import next_after
from p4cast.schemes.effects import Cancel, Count, Effects, Note, Send
from p4cast.schemes.source_multicast.addresses import Malformed, Part
from p4cast.schemes.source_multicast.message import Codec, Message, Received
from p4cast.schemes.source_multicast.options import SourceMulticastOptions
from p4cast.schemes.source_multicast.sender import Sender
from p4cast.schemes.source_multicast.sids import LEAVING_SEQ, Op, identifier, port_of
from p4cast.topology.network import Host


class SourceMulticastHost(HostAgent[SourceMulticastOptions]):
    def __init__(self, context: HostContext[SourceMulticastOptions]) -> None:
        super().__init__(context)
        self.codec = Codec(self.options.start)
        self.senders: dict[int, Sender] = {}  # by port
        self._closed: dict[int, Sender] = {}  # by SM.Identifier, until the closing is acknowledged
        self._unanswered: dict[int, tuple[Group, int]] = {}  # by port: the number of the unanswered request
        self._last_request = 0

    # As a sender

    def on_announce(self, now: float, group: Group) -> Effects:
        """Nothing is sent yet: the session opens with its first receiver."""
        self.senders[group.port] = Sender(self.context, now, group)
        if not self.options.permits(self.host.name):
            yield Note(f'the option "senders" does not let it open a session for group "{group.name}"')

    def on_add(self, now: float, group: Group, receivers: Sequence[Host]) -> Effects:
        if group.port not in self.senders:
            yield from self.on_announce(now, group)
        family = group.channel.family
        yield from self.senders[group.port].add(now, {host.ipv6: host.address(family) for host in receivers})

    def on_remove(self, now: float, group: Group, receivers: Sequence[Host]) -> Effects:
        sender = self.senders.get(group.port)
        return sender.remove(now, [host.ipv6 for host in receivers]) if sender else ()

    def on_data(self, now: float, group: Group, payload: bytes) -> Effects:
        sender = self.senders.get(group.port)
        return sender.operations.content(now, payload) if sender and sender.operations.is_open else ()

    def on_close(self, now: float, group: Group) -> Effects:
        if sender := self.senders.pop(group.port, None):
            self._closed[sender.identifier] = sender
            yield from sender.close(now)

    # As a receiver

    def on_join(self, now: float, group: Group) -> Effects:
        part = Part((self.host.ipv4,), 1, 1) if group.channel.family == "ipv4" else None
        return self._request(group, Op.JOIN, 0, part)

    def on_leave(self, now: float, group: Group) -> Effects:
        return self._request(group, Op.LEAVE, LEAVING_SEQ, None)

    def _request(self, group: Group, op: Op, seq: int, part: Part | None) -> Effects:
        self._last_request = next_after(self._last_request)
        self._unanswered[group.port] = group, self._last_request
        session = identifier(group.source.mac, group.port, group.port)  # without its time and random number
        request = Message(op, session, seq, self._last_request, part=part)
        return repeat(
            ("request", group.port),
            self.options,
            lambda periodic: [Send(self.codec.frame(self.host.ipv6, group.source.ipv6, request, periodic))],
            # Stop if the sender has added or deleted this host meanwhile, which opens or closes the socket.
            wanted=lambda: (group.port in self.context.listening) == (op == Op.JOIN),
        )

    def on_packet(self, now: float, frame: bytes) -> Effects:
        try:
            received = self.codec.read(frame)
        except Malformed:
            return (Count("malformed_sids"),)
        if received is None or received.destination != self.host.ipv6:
            return ()
        message = received.message
        port = port_of(message.session)
        sender = self.senders.get(port)
        match message.op:
            case Op.INQUIRY if port in self.context.listening:
                return (self._answer(received, Op.ALIVE),)
            case Op.GRANT | Op.REFUSAL if port in self._unanswered:
                return self._on_answer(received, *self._unanswered[port])
            case Op.JOIN | Op.LEAVE:
                return sender.on_request(now, received) if sender else (self._answer(received, Op.REFUSAL),)
            case Op.ALIVE if sender and sender.identifier == message.session:
                return sender.on_alive(now, received.source)
            case Op.ACK if sender and sender.identifier == message.session:
                return sender.operations.on_ack(message)
            case Op.ACK if message.session in self._closed:
                return self._on_closed(self._closed[message.session], message)
        return ()

    def _answer(self, received: Received, op: Op) -> Send:
        answer = received.message.answer(op)
        return Send(self.codec.frame(self.host.ipv6, received.source, answer, received.periodic))

    def _on_answer(self, received: Received, group: Group, request: int) -> Effects:
        message = received.message
        if message.lap == request and received.source == group.source.ipv6:
            del self._unanswered[group.port]
            yield Cancel(("request", group.port))
            if message.op == Op.REFUSAL and message.seq != LEAVING_SEQ:
                yield Note(f'{group.source.name} refused to let it join group "{group.name}"')

    def _on_closed(self, sender: Sender, ack: Message) -> Effects:
        yield from sender.operations.on_ack(ack)
        if not sender.operations.is_waiting:
            del self._closed[sender.identifier]
