"""Keeps the import paths of earlier releases working after a module or a name has moved.

`moved.toml` lists what moved. `import p4cast` installs the finder below, which reads that list.
"""

import sys
import tomllib
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any


@cache
def _moves() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


class _AliasLoader:
    """Loads a module that has moved. The old path and the new one give the same module object."""

    def __init__(self, new_path: str) -> None:
        self._new_path = new_path

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._new_path)


class _OldNamesLoader(SourceFileLoader):
    """Loads a module as usual, and adds a `__getattr__` that finds the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_find_old_name, module.__name__)


def _find_old_name(module: str, name: str) -> object:
    new_place = _moves()["names"][module].get(name)
    if new_place is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    new_module, _, new_name = new_place.partition(":")
    return getattr(import_module(new_module or module), new_name)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("p4cast."):
            return None
        if new_path := _moves()["modules"].get(name):
            return ModuleSpec(name, _AliasLoader(new_path))  # type: ignore[arg-type]
        if name in _moves()["names"] and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _OldNamesLoader(name, spec.origin)
            return spec
        return None


def install() -> None:
    sys.meta_path.insert(0, _Finder())
