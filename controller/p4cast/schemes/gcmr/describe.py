"""GCMR in words: the names of its messages, and its notes to the user."""

from p4cast.runtime.frames import IPV4
from p4cast.schemes.agent import Channel
from p4cast.schemes.effects import Note
from p4cast.schemes.gcmr.options import GcmrOptions
from p4cast.schemes.gcmr.wire import Kind

_NAMES = {bytes((kind,)): kind.name.lower() for kind in Kind}


def message_type(frame: bytes, protocol: int) -> str | None:
    protocol_at, kind_at = (23, 34) if frame[12:14] == IPV4 else (20, 54)
    name = _NAMES.get(frame[kind_at : kind_at + 1])
    return name if name and frame[protocol_at] == protocol else None


def source_not_found(channel: Channel, options: GcmrOptions, is_first_join: bool) -> Note:
    """The note names the options that limited the search. The budget limits only a router's first join."""
    limits = ""
    if options.budget is not None and is_first_join:
        limits += f" within radius {options.radius} and budget {options.budget}"
    if options.min_bandwidth is not None:
        limits += " over the links that min_bandwidth allows"
    return Note(f"cannot find the source of {channel}{limits}; it keeps trying")
