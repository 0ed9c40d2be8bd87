"""A pcap file for each link, holding both of its directions."""

import re
import struct
from collections.abc import Callable
from pathlib import Path

from p4cast.topology.network import Network

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)  # microseconds, Ethernet
_BUFFER_BYTES = 8 << 20


class Capture:
    """Frames wait in memory, and the files are opened one at a time: a process may not open one per link.

    A file that cannot be written never stops the run. It is given up, and `errors` says so.
    """

    def __init__(self, folder: Path, network: Network, now: Callable[[], float]) -> None:
        self._folder, self._now = folder, now
        self._waiting = [bytearray(_FILE_HEADER) for _ in network.hops[::2]]
        self.errors: list[str] = []
        self._given_up: set[str] = set()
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
        header = struct.pack("<IIII", seconds, microseconds, len(frame), len(frame))
        self._waiting[hop // 2] += header + frame  # a link's two hops stand side by side
        self._size += len(frame)
        if self._size > _BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        self._make_folder()
        for name, waiting in zip(self._names, self._waiting, strict=True):
            if waiting and name not in self._given_up:
                self._write(name, waiting)
            waiting.clear()
        self._size, self._mode = 0, "ab"

    def _make_folder(self) -> None:
        if len(self._given_up) == len(self._names):
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            self.errors.append(f"{self._folder}: cannot write the captures: {error.strerror}")
            self._given_up.update(self._names)

    def _write(self, name: str, content: bytearray) -> None:
        try:
            with (self._folder / name).open(self._mode) as file:
                file.write(content)
        except OSError as error:
            # Later frames are not written either, so that a capture never has a gap in it.
            what = "the capture" if self._mode == "wb" else "the rest of the capture"
            self.errors.append(f"{self._folder / name}: cannot write {what}: {error.strerror}")
            self._given_up.add(name)
