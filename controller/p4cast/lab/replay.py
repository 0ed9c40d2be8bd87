"""`replay` steps: the frames of a capture, sent from a host."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from pathlib import Path

from p4cast.errors import InputError
from p4cast.files.document import Place
from p4cast.lab.plane import ControlPlane
from p4cast.scenario.model import MAX_PACKETS, Replay
from p4cast.schemes.effects import Count, Send
from p4cast.topology.network import HOST_MTU

_ETHERNET = 1
_RAW_IP = (12, 101, 228, 229)
_COOKED = {113: (14, 16), 276: (0, 20)}  # `tcpdump -i any`: where the EtherType and the packet start
_PROBE = b"\x88\xb6"  # the Mininet engines' own frames, which tcpdump on a host captures too


def check_capture(path: Path, where: Place | str) -> None:
    try:
        if not sum(1 for _ in frames(path)):
            raise InputError(f"{path}: the capture has no frames")
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def frames(path: Path) -> Iterator[bytes]:
    """From pcap or pcapng. A frame captured without an Ethernet header gets one whose addresses are zero."""
    for number, (link_type, data, length) in enumerate(_records(path), 1):
        if link_type == _ETHERNET:
            frame = data
        elif link_type in _RAW_IP:
            frame = bytes(12) + (b"\x86\xdd" if data[:1] >= b"\x60" else b"\x08\x00") + data
        elif link_type in _COOKED:
            kind, start = _COOKED[link_type]
            frame = bytes(12) + data[kind : kind + 2] + data[start:]
        else:
            raise InputError(f"{path}: its link type is {link_type}, not Ethernet, raw IP or Linux cooked")
        if len(data) < length:
            raise InputError(f"{path}: frame {number} is cut short, at {len(data)} of its {length} bytes")
        if not 14 <= len(frame) <= 14 + HOST_MTU:
            raise InputError(
                f"{path}: frame {number} has {len(frame):,} bytes, and a host sends 14 to {14 + HOST_MTU:,}"
            )
        if number > MAX_PACKETS:
            raise InputError(f"{path}: more than the limit of {MAX_PACKETS:,} frames")
        if frame[12:14] != _PROBE:
            yield frame


def replay(plane: ControlPlane, step: Replay) -> None:
    """Return when the last frame has been sent."""
    plane.engine.run_until(begin_replay(plane, step), inf)


def begin_replay(plane: ControlPlane, step: Replay) -> Callable[[], bool]:
    """Send the frames at the step's rate from now on. The result tells whether all have been sent."""
    engine = plane.engine
    began = engine.now()
    remaining = frames(step.pcap)
    upcoming = next(remaining, None)

    def send(number: int) -> None:
        nonlocal upcoming
        assert upcoming is not None
        if any(upcoming[:12]):
            engine.send_frame(step.host, upcoming)
        else:
            plane.do(step.host, [Send(upcoming)])  # which fills in the host's and its gateway's addresses
        plane.do(step.host, [Count("replayed")])
        if upcoming := next(remaining, None):
            engine.call_at(began + (number + 1) / step.rate, partial(send, number + 1))

    if upcoming:
        engine.call_at(began, partial(send, 0))
    return lambda: upcoming is None


def _records(path: Path) -> Iterator[tuple[int, bytes, int]]:
    """Each frame's link type, bytes, and length on the wire."""
    from scapy.utils import RawPcapReader

    try:
        with path.open("rb") as file, RawPcapReader(file) as reader:  # type: ignore[arg-type]
            for data, about in reader:
                yield getattr(about, "linktype", None) or reader.linktype, data, about.wirelen
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except Exception as error:  # scapy's own, and whatever its parsing of damaged bytes runs into
        raise InputError(f"{path}: not a pcap or pcapng file ({error})") from None
