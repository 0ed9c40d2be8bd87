"""The source files of a P4 program, and the stamp that records which sources p4c compiled.

A stamp is `compiled/NAME.sha256`. Its first line is the hash of all sources together. Each further line
has one file's hash, and says whether the file is the program's own or one of p4cast's shared stages.

Release 0.1 wrote only the first line. To check such a stamp, the program's own files are hashed together
with the shared stages as they were in that release, which `p4src-0.1.zip` keeps. It never changes.
"""

import hashlib
import os
import re
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from p4cast import resources

_INCLUDE = re.compile(r'^\s*#\s*include\s+"([^"]+)"', re.MULTILINE)
_FILE_LINE = re.compile(r"^([0-9a-f]{64}) (own|shared) (.+)$", re.MULTILINE)
_MAIN = "(main)"  # the name of the main file in a stamp, so that a program can be copied under a new name


class Stamp(NamedTuple):
    digest: str
    own: dict[str, str]  # file name -> hash
    shared: dict[str, str]

    @classmethod
    def of_sources(cls, source: Path) -> "Stamp":
        """The stamp of the sources as they are now. Line endings do not count."""
        texts = _read_sources(source, _read_file)
        stamp = cls(_digest(texts), {}, {})
        for file, text in texts.items():
            file_hash = hashlib.sha256(text.encode()).hexdigest()
            if file == source:
                stamp.own[_MAIN] = file_hash
            elif is_shipped(file):
                stamp.shared[file.relative_to(resources.P4SRC).as_posix()] = file_hash
            else:
                stamp.own[Path(os.path.relpath(file, source.parent.resolve())).as_posix()] = file_hash
        return stamp

    @classmethod
    def parse(cls, text: str) -> "Stamp":
        stamp = cls(text.strip().partition("\n")[0].strip(), {}, {})
        for file_hash, owner, name in _FILE_LINE.findall(text):
            files = stamp.own if owner == "own" else stamp.shared
            files[name] = file_hash
        return stamp

    def text(self) -> str:
        lines = [self.digest]
        lines += [f"{file_hash} own {name}" for name, file_hash in self.own.items()]
        lines += [f"{file_hash} shared {name}" for name, file_hash in self.shared.items()]
        return "\n".join(lines) + "\n"

    def matches_own_files(self, source: Path) -> bool:
        """Whether the program's own files are those that were compiled. Shared stages may differ."""
        if not self.own:
            return self.digest == _digest(_read_sources(source, _read_file_as_in_first_release))
        own_now = Stamp.of_sources(source).own
        # An unchanged copy of a shared stage may lie beside the program, where it counts as its own.
        compiled = self.shared | self.own
        return self.own.items() <= own_now.items() <= compiled.items()


def is_shipped(file: Path) -> bool:
    """Whether a P4 file is one of p4cast's."""
    return file.resolve().is_relative_to(resources.P4SRC)


def _read_sources(source: Path, read: Callable[[Path], str | None]) -> dict[Path, str]:
    """The text of `source` and of every file that it includes, in the order in which they are found."""
    texts = {source: source.read_text(encoding="utf-8-sig", errors="replace")}
    files = [source]
    for file in files:  # the list grows as includes are found
        for name in _INCLUDE.findall(texts[file]):
            for folder in (file.parent, resources.P4SRC):
                path = (folder / name).resolve()
                text = read(path)
                if text is not None:
                    if path not in texts:
                        texts[path] = text
                        files.append(path)
                    break
    return texts


def _digest(texts: dict[Path, str]) -> str:
    return hashlib.sha256("".join(f"{text}\0" for text in texts.values()).encode()).hexdigest()


def _read_file(path: Path) -> str | None:
    return path.read_text(encoding="utf-8-sig", errors="replace") if path.is_file() else None


def _read_file_as_in_first_release(path: Path) -> str | None:
    if is_shipped(path):
        return first_release().get(path.relative_to(resources.P4SRC).as_posix())
    return _read_file(path)


@cache
def first_release() -> dict[str, str]:
    """The text of each P4 file of release 0.1, by its path in `p4src/`."""
    with zipfile.ZipFile(Path(__file__).with_name("p4src-0.1.zip")) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist() if name.endswith(".p4")}
