"""SDUM in words: the names of its messages. Data is plain UDP, which `p4cast trace` shows by itself."""

from p4cast.schemes.common.packets import first_byte
from p4cast.schemes.sdum.wire import KIND_NAMES


def message_type(frame: bytes, protocol: int) -> str | None:
    return KIND_NAMES.get(first_byte(frame, protocol) or 0)
