"""A session's receivers, as a router learns them from operations that may be lost, repeated or late."""

from collections.abc import Iterable
from typing import NamedTuple

from p4cast.topology.network import Address


class _Record(NamedTuple):
    order: int  # of the latest operation that named the address
    present: bool  # False after a deletion
    until: float  # when the record expires
    was_receiver: bool  # a repeated deletion of a forgotten address must not keep its ACR in the session


class ReceiverTable:
    """The receivers of one session. For each address the latest operation wins.

    A deletion is remembered for a hold time, so that a late addition cannot undo it. A receiver is forgotten
    when no operation has named it for a hold time.
    """

    def __init__(self) -> None:
        self._records: dict[Address, _Record] = {}

    def apply(self, addresses: Iterable[Address], order: int, present: bool, until: float) -> bool:
        """Add the addresses if `present`, or else delete them. Returns whether the receivers changed."""
        changed = False
        for address in addresses:
            known = self._records.get(address)
            was_present = known is not None and known.present
            is_newer = known is None or order > known.order
            # A refresh has the number of the latest operation, and keeps that operation's receivers.
            is_refresh = known is not None and order == known.order and present and was_present
            if is_newer or is_refresh:
                changed = changed or present != was_present
                self._records[address] = _Record(order, present, until, present or was_present)
        return changed

    def expire(self, now: float) -> None:
        self._records = {address: record for address, record in self._records.items() if record.until > now}

    def next_expiry(self, latest: float) -> tuple[float, bool]:
        """The time of the next expiry, at most `latest`, and whether only a deletion is forgotten then."""
        expiries = [(record.until, not record.present) for record in self._records.values()]
        return min([(latest, False), *expiries])

    def first_to_expire(self) -> Address:
        """The receiver whose record expires first. There must be a receiver."""
        return min(self.receivers(), key=lambda address: self._records[address].until)

    def has(self, address: Address) -> bool:
        return address in self._records and self._records[address].present

    def receivers(self) -> list[Address]:
        return [address for address, record in self._records.items() if record.present]

    def remembered(self) -> list[Address]:
        """The receivers, and those that were deleted less than a hold time ago."""
        return [address for address, record in self._records.items() if record.was_receiver]
