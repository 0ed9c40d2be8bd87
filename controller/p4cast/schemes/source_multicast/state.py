"""What a router's controller remembers of one session, as its SCR or as one of its ACRs."""

from dataclasses import dataclass, field

from p4cast.schemes.source_multicast.addresses import Assembly
from p4cast.schemes.source_multicast.receivers import ReceiverTable
from p4cast.topology.network import Node, Router


@dataclass(kw_only=True)
class RouterSession:
    """What both roles keep. It lasts a hold time longer than the Status Tuple, so that an operation that
    arrives late changes nothing."""

    identifier: int  # SM.Identifier
    sender: Node
    mark: int  # the Verification Mark
    receivers: ReceiverTable = field(default_factory=ReceiverTable)
    notification: Assembly = field(default_factory=Assembly)  # its packets, as far as they have arrived
    closed: bool = False
    expires_at: float = 0


@dataclass(kw_only=True)
class ScrSession(RouterSession):
    installed: bool = False  # the Status Tuple is made only when the whole notification has arrived
    acrs: set[int] = field(default_factory=set)  # the BitString, as BFR-ids
    acknowledged: set[int] = field(default_factory=set)  # the Temp-BitString, as BFR-ids
    # Whether the ACRs have ever been in more than one set. Going back to one set would lose packets.
    spans_sets: bool = False


@dataclass(kw_only=True)
class AcrSession(RouterSession):
    scr: Router
    leaving: bool = False  # this ACR has asked the SCR to remove it
