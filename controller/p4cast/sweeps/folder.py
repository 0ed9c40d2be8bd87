"""A sweep's folder. It replaces and removes only the files that a sweep wrote there."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from p4cast.errors import InputError
from p4cast.files.write import write_atomically
from p4cast.render.folder import OutputFolder, prepare_folder

JOURNAL = "journal.jsonl"
FILE_LIST = "sweep-files.txt"

_OWN_NAME = re.compile(r"((plots|tables|failed)/)?\w[\w.-]*", re.ASCII)


class SweepFolder(OutputFolder):
    """Each file's name is added to FILE_LIST before the file is written, so not even a kill loses track."""

    def __init__(self, path: Path, needed: Iterable[str]) -> None:
        """Make the folder. It is refused if a file that is `needed` is there, and is not a sweep's."""
        super().__init__(path)
        prepare_folder(path)
        self._own: set[str] = set()
        with suppress(OSError):
            lines = (path / FILE_LIST).read_text(encoding="utf-8", errors="replace").splitlines()
            self._own = set(filter(_OWN_NAME.fullmatch, lines))
        for name in needed:
            if self._is_foreign(name):
                raise InputError(
                    f"--out {path}: it holds a {name} that no sweep wrote; choose another folder"
                )

    def claim(self, name: str) -> None:
        if self._is_foreign(name):
            raise InputError(f"{self.path / name}: no sweep wrote it, so it is left as it is")
        if name not in self._own:
            try:
                with (self.path / FILE_LIST).open("a", encoding="utf-8") as file:
                    file.write(f"{name}\n")
            except OSError as error:
                raise InputError(f"{self.path / FILE_LIST}: cannot write it: {error.strerror}") from None
            self._own.add(name)

    def write_with(self, name: str | Path, writer: Callable[[Path], None]) -> None:
        def claim_and_write(path: Path) -> None:
            self.claim(Path(name).as_posix())
            writer(path)

        super().write_with(name, claim_and_write)

    def remove_earlier(self, *names: str) -> None:
        """Remove what an earlier sweep wrote under these names, since it would pass for this one's."""
        with suppress(OSError):
            for name in [name for name in self._own if name.partition("/")[0] in names]:
                (self.path / name).unlink(missing_ok=True)
                self._own.remove(name)
        with suppress(OSError):  # the old list then stays, and it names all of these files
            write_atomically(self.path / FILE_LIST, "".join(f"{name}\n" for name in sorted(self._own)))

    def _is_foreign(self, name: str) -> bool:
        return name not in self._own and os.path.lexists(self.path / name)


def file_stem(*parts: object) -> str:
    """The parts as a file's name that is safe in a shell, in a URL and in LaTeX's `\\includegraphics`."""
    return "-".join(re.sub(r"[^A-Za-z0-9_-]+", "_", str(part)).strip("_")[:40] for part in parts)[:180]
