"""Recognising a control message again further along its way, and knowing which change it is for."""

from collections.abc import Callable

from p4cast.lab.changes import Change
from p4cast.runtime.frames import IPV4, IPV6

_REMEMBERED = 50_000
_WRAPPED_BYTES = 36  # of a message inside a scheme's own header, whose length is unknown here


def fingerprint(frame: bytes) -> bytes:
    """The sender's address and the message: what no router on the way changes."""
    if frame[12:14] == IPV4:
        return frame[26:30] + frame[34:]
    if frame[12:14] == IPV6:
        return frame[22:38] + frame[54:]
    return frame[-_WRAPPED_BYTES:]


def ending(frame: bytes) -> bytes:
    """A weaker mark than the fingerprint, which survives new headers too."""
    return frame[-12:]


class MessageCauses:
    """The change for which each recent triggered message was sent."""

    def __init__(self, message_id: Callable[[bytes], bytes | None] = lambda frame: None) -> None:
        """`message_id` is the scheme's own way to recognise a message, if it has one."""
        self._message_id = message_id
        self._recent: dict[bytes, Change | None] = {}
        self._older: dict[bytes, Change | None] = {}

    def remember(self, frame: bytes, cause: Change | None) -> None:
        if len(self._recent) > _REMEMBERED:
            self._older, self._recent = self._recent, {}
        for key in self._keys(frame):
            self._recent[key] = cause

    def cause_of(self, frame: bytes) -> Change | None:
        for key in self._keys(frame):
            for remembered in self._recent, self._older:
                if key in remembered:
                    return remembered[key]
        return None

    def _keys(self, frame: bytes) -> tuple[bytes, ...]:
        if own := self._message_id(frame):
            return (own,)
        return fingerprint(frame), ending(frame)
