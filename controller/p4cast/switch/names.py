"""Finding a program's objects by name, as P4Info's aliases do: by any dotted suffix that is unique."""

from collections.abc import Container, Iterator, Mapping
from typing import Generic, TypeVar

from p4cast.errors import suggestion
from p4cast.runtime.entities import WriteError

T = TypeVar("T")


class Names(Generic[T]):
    def __init__(self, kind: str, items: Mapping[str, T], hidden: Container[str] = ()) -> None:
        """A name in `hidden` can be looked up, but is never suggested in a message."""
        self._kind = kind
        self._hidden = hidden
        self._items = dict(items)
        self._names_by_suffix: dict[str, list[str]] = {}
        for name in items:
            for suffix in _suffixes(name):
                self._names_by_suffix.setdefault(suffix, []).append(name)
        self._found = {
            suffix: items[names[0]] for suffix, names in self._names_by_suffix.items() if len(names) == 1
        } | self._items

    def __getitem__(self, name: str) -> T:
        try:
            return self._found[name]
        except KeyError:
            if name in self._names_by_suffix:
                cause = f'{self._kind} "{name}" could be {" or ".join(self._names_by_suffix[name])}'
            else:
                known = (self.alias(each) for each in self._items if each not in self._hidden)
                cause = f'no {self._kind} "{name}"{suggestion(name, known)}'
            raise WriteError("INVALID_ARGUMENT", cause) from None

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def __iter__(self) -> Iterator[T]:
        return iter(self._items.values())

    def alias(self, name: str) -> str:
        """The shortest name that means only this object."""
        return next(
            (suffix for suffix in _suffixes(name) if self._names_by_suffix.get(suffix) == [name]), name
        )


def _suffixes(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[start:]) for start in reversed(range(len(parts)))]
