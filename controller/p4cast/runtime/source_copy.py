"""The copy of a program's sources on which p4c runs.

p4c records the paths that it was given. In the copy they are all relative, so the output is the same on every
machine and in a container. The copy keeps the layout of the user's folders, so that `#include "../common.h"`
works, and p4cast's shared stages appear in the program's own folder.
"""

import os
import re
from pathlib import Path

from p4cast import resources
from p4cast.errors import InputError

_INCLUDE = re.compile(rb'(#[ \t]*include[ \t]*["<])([^">\n]+)')
_INCLUDE_BY_MACRO = re.compile(rb"^[ \t]*#[ \t]*include[ \t]+\w", re.MULTILINE)
# p4c writes `file(12)`, and the preprocessor writes `file:12` or `In file included from file:12`.
_FILE_IN_MESSAGE = re.compile(r"^((?:In file included| +) from )?(.+?)(?=\(\d+\)|:\d+)", re.MULTILINE)


class SourceCopy:
    """A main file and all that it includes. `folder` and the keys of `files` are paths within the copy."""

    def __init__(self, source: Path) -> None:
        self._home = source.parent.resolve()
        self._origins: dict[Path, Path] = {}  # where p4c looks for a file -> where that file really is
        self.files: dict[str, bytes] = {}
        self.folder = _within_copy(self._home)

        self._add(self._home / source.name)
        # p4c gives the name to a shell unquoted, and would take a leading dash for an option.
        self.main = re.sub(r"^-|[^\w.+-]", "_", source.name, flags=re.ASCII)
        if self.main != source.name:
            while self._home / self.main in self._origins:
                self.main = f"_{self.main}"
            self._origins[self._home / self.main] = self._home / source.name
            text = self.files[_within_copy(self._home / source.name)]
            self.files[_within_copy(self._home / self.main)] = text

    def with_real_paths(self, messages: str) -> str:
        """p4c's messages, with each file named by the path at which the user can open it."""

        def replace(found: re.Match[str]) -> str:
            origin = self._origins.get(_normal(self._home / found[2]))
            return f"{found[1] or ''}{origin or found[2]}"

        return _FILE_IN_MESSAGE.sub(replace, messages)

    def _add(self, place: Path) -> bool:
        """Copy the file that p4c will look for at `place`, and its includes. False if there is none."""
        place = _normal(place)
        if place in self._origins:
            return True
        origin = place
        if not os.path.isfile(origin) and place.is_relative_to(self._home):
            origin = resources.P4SRC / place.relative_to(self._home)
        if not os.path.isfile(origin):
            return False

        self._origins[place] = origin
        try:
            text = origin.read_bytes()
        except OSError as error:
            raise InputError(f"{origin}: cannot read it: {error.strerror}") from None
        self.files[_within_copy(place)] = _INCLUDE.sub(lambda found: self._follow(found, place.parent), text)
        if _INCLUDE_BY_MACRO.search(text):  # only the preprocessor knows which file is meant
            for root in (self._home, resources.P4SRC):
                for file in root.rglob("*.p4"):
                    self._add(self._home / file.relative_to(root))
        return True

    def _follow(self, include: re.Match[bytes], folder: Path) -> bytes:
        """Copy an included file, and return the directive as it must read in the copy."""
        name = include[2].decode(errors="replace")
        is_beside = self._add(folder / name)
        self._add(self._home / name)  # p4c also searches the main file's folder
        if is_beside and os.path.isabs(name):
            start = folder if include[1].endswith(b'"') else self._home
            return include[1] + Path(os.path.relpath(name, start)).as_posix().encode()
        return include[0]


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path))


def _within_copy(path: Path) -> str:
    return path.relative_to(path.anchor).as_posix()
