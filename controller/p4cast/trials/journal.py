"""Finished trials on disk, so that an interrupted command goes on where it stopped."""

import json
import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

Row = dict[str, Any]
"""One row of a trial's figures, by column. It must be fit for JSON."""


class TrialJournal:
    """A file with one line for each finished trial. A trial is known by `str(trial)`.

    `identity` must name everything that the figures depend on. The file's name is made from it, so that the
    trials of another command are never reused. Without a `folder`, the file is in the user's cache.
    A file with a `name` serves every command, so each `str(trial)` must then name all of that itself.
    """

    def __init__(self, identity: str, folder: Path | None, name: str | None = None) -> None:
        if folder is None:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "p4cast")
        self.path = folder / (name or f"unfinished-{sha256(identity.encode()).hexdigest()[:16]}.jsonl")
        self.done: dict[str, list[Row]] = {}
        self.error: str | None = None  # why a trial could not be written; it is still in `done`
        with suppress(OSError):
            for line in self.path.read_bytes().splitlines():
                with suppress(ValueError, TypeError, KeyError):  # a trial whose line was cut is run again
                    entry = json.loads(line)
                    self.done[entry["trial"]] = entry["rows"]

    def add(self, trial: object, rows: list[Row]) -> None:
        self.done[str(trial)] = rows
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"trial": str(trial), "rows": rows}))
        except OSError as error:
            self.error = f"{self.path}: cannot write it: {error.strerror}"

    def advice(self) -> str:
        """What to tell the user after an interruption."""
        return f"not all were kept: {self.error}" if self.error else "the same command goes on from there"

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()
