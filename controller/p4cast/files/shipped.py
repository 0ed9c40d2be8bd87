"""Finding a file that the user names either by its path or by the name under which it is shipped."""

import re
import unicodedata
from pathlib import Path

from p4cast.files.spec import name, unknown
from p4cast.files.text import is_file, locate, quoted, why_missing


def shipped_names(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.yaml"))


def find(
    kind: str, source: str | Path, folder: Path, base: Path | None = None, also: tuple[str, ...] = ()
) -> Path:
    """The user's own file if there is one, or else the shipped one. LookupError says why there is neither."""
    path = locate(source, base)
    if is_file(path):
        return path
    names = shipped_names(folder)
    plain = unicodedata.normalize("NFD", str(source)[:200]).encode("ascii", "ignore").decode().lower()
    if plain in names:  # so that GÉANT is geant
        return folder / f"{plain}.yaml"
    if any(mark in str(source) for mark in "./\\"):
        shown = str(path) if str(path).isprintable() and len(str(path)) < 500 else quoted(path)
        raise LookupError(f"{kind} {shown}: {why_missing(path)}")
    raise LookupError(unknown(f"file or shipped {kind}", str(source), [*names, *also]))


def title_of(path: Path) -> str:
    """A name for a file's content: the file's name without the endings for format and compression."""
    stem = Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name)).stem.removesuffix(".clab")
    try:
        return name(stem)
    except ValueError:
        return "unnamed"
