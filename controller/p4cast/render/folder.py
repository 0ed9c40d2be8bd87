"""The folder that `--out` names. A file that cannot be written does not stop the others."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from p4cast.errors import InputError
from p4cast.files.write import write_whole

File = tuple[str, str | bytes]
"""A file's path inside the folder, and its content."""


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.errors: list[str] = []  # why files could not be written
        self._written: set[Path] = set()

    def write(self, files: Iterable[File], subfolder: str = "") -> None:
        for name, content in files:
            self.write_with(Path(subfolder, name), partial(write_whole, content=content))

    def write_with(self, name: str | Path, writer: Callable[[Path], None]) -> None:
        """Call `writer` with the file's path. It raises an InputError if it cannot write the file."""
        try:
            writer(self.path / name)
        except InputError as error:
            message = _file_in_the_way(self.path / name) or str(error)
            if message not in self.errors:
                self.errors.append(message)
        else:
            self._written.add(self.path / name)

    def written(self, *names: str) -> list[Path]:
        """The paths of those of these files that were written."""
        return [self.path / name for name in names if self.path / name in self._written]

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError("\n".join(self.errors))


def _file_in_the_way(path: Path) -> str | None:
    """A message, if something else stands where one of this path's folders should be."""
    for folder in path.parents:
        if os.path.exists(folder) and not os.path.isdir(folder):
            return f"{folder}: it is not a folder, so no file can be written in it"
    return None


def write_files(path: Path, files: Iterable[File]) -> None:
    """Write every file that can be written, and then raise an InputError that names the others."""
    folder = OutputFolder(path)
    folder.write(files)
    folder.raise_errors()


def prepare_folder(folder: Path) -> None:
    """Make the output folder, so that a wrong `--out` is refused before the run and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"--out {folder}: cannot make the folder: {cause}") from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"--out {folder}: no permission to write there")
