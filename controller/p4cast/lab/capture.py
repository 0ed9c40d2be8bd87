"""A pcap file for each link, holding both of its directions."""

import re
import struct
from collections.abc import Callable
from pathlib import Path

from p4cast.errors import RunError
from p4cast.topology.network import Network

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)  # microseconds, Ethernet
_BUFFER = 8 << 20


class Capture:
    """Frames wait in memory and files are opened in turn: there may be more links than descriptors."""

    def __init__(self, folder: Path, network: Network, now: Callable[[], float]) -> None:
        self._folder, self._now = folder, now
        self._waiting = [bytearray(_FILE_HEADER) for _ in network.hops[::2]]
        self._size = 0
        self._mode = "wb"
        self._names: list[str] = []
        taken: set[str] = set()
        for number, hop in enumerate(network.hops[::2], 1):
            name = "--".join(re.sub(r"[^\w-]+", "_", end)[:25] for end in (hop.source, hop.target))
            if name.casefold() in taken:
                name += f".{number}"
            taken.add(name.casefold())
            self._names.append(f"{name}.pcap")

    def add(self, hop: int, frame: bytes) -> None:
        seconds, microseconds = divmod(round(self._now() * 1e6), 1_000_000)
        self._waiting[hop >> 1] += struct.pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame
        self._size += len(frame)
        if self._size > _BUFFER:
            self.flush()

    def flush(self) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for name, waiting in zip(self._names, self._waiting, strict=True):
                if waiting:
                    with (self._folder / name).open(self._mode) as file:
                        file.write(waiting)
                    waiting.clear()
        except OSError as error:
            raise RunError(f"{self._folder}: cannot write the captures: {error.strerror}") from None
        self._size, self._mode = 0, "ab"
