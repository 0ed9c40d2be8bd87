"""Writing a file whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from p4cast.errors import InputError


def write_whole(path: Path, content: str | bytes) -> None:
    """`write_atomically` for a path that the user chose, so that a failure is an InputError."""
    try:
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, and make its folder if needed.

    A reader never sees half of the file. A write that fails raises OSError and leaves the old file.
    """
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(data)
        return
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}")
    try:
        draft.write_bytes(data)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
