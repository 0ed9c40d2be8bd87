"""The parts of a sweep that one plot or table shows: one key's values, with the other keys held fixed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product, zip_longest
from typing import NamedTuple, TypeVar

from p4cast.report.metrics import Metric
from p4cast.sweeps.keys import positions
from p4cast.sweeps.model import Cell, Difference, Label, Sweep

Entry = Cell | Difference
EntryT = TypeVar("EntryT", Cell, Difference)

FAILED, DELIVERED_LESS = "†", "‡"


class View(NamedTuple):
    key: str | None  # None if no key has several values
    values: list[Label]  # in the order of the axis
    fixed: dict[str, Label]

    def points(self) -> list[dict[str, Label]]:
        if self.key is None:
            return [self.fixed]
        return [self.fixed | {self.key: value} for value in self.values]

    def title(self) -> str:
        subject = f"Against {self.key}" if self.key else "By scheme"
        return f"{subject}, with {point_text(self.fixed)}" if self.fixed else subject


@dataclass(frozen=True)
class Comparison:
    """One metric in one view: either the schemes' means, or their differences from `baseline`."""

    view: View
    metric: Metric
    entries: Mapping[str, Sequence[Entry]]  # for each scheme, one for each of the view's points
    baseline: str | None = None

    def has_figures(self) -> bool:
        return any(self.metric.key in entry.means for entry in self.all_entries())

    def all_entries(self) -> list[Entry]:
        return [entry for entries in self.entries.values() for entry in entries]


class Views:
    def __init__(self, sweep: Sweep) -> None:
        self._vary = sweep.vary
        self.cells_by_point = self._by_point(sweep.cells)
        self._differences_by_point = self._by_point(sweep.differences)
        self._baseline = sweep.baseline

    def __iter__(self) -> Iterator[View]:
        """Each key's first view, then each key's second, and so on."""
        keys = self.keys()
        if not keys:
            yield View(None, [], {key: values[0] for key, values in self._vary.items()})
        for views in zip_longest(*map(self._views_of, keys)):
            yield from filter(None, views)

    def keys(self) -> list[str]:
        """The keys that make an axis."""
        return [key for key, values in self._vary.items() if len(values) > 1]

    def comparisons(self, view: View, metric: Metric) -> list[Comparison]:
        """The means and then the differences, unless they have no figure."""
        found = (
            Comparison(view, metric, self._by_scheme(self.cells_by_point, view)),
            Comparison(view, metric, self._by_scheme(self._differences_by_point, view), self._baseline),
        )
        return [comparison for comparison in found if comparison.has_figures()]

    def _views_of(self, key: str) -> Iterator[View]:
        values = self._vary[key]
        if places := positions(values):
            values = [values[index] for index in sorted(range(len(values)), key=places.__getitem__)]
        others = [other for other in self._vary if other != key]
        for fixed in product(*(self._vary[other] for other in others)):
            yield View(key, values, dict(zip(others, fixed, strict=True)))

    def _by_point(self, entries: Sequence[EntryT]) -> dict[tuple[Label, ...], list[EntryT]]:
        found: dict[tuple[Label, ...], list[EntryT]] = {}
        for entry in entries:
            found.setdefault(tuple(entry.point[key] for key in self._vary), []).append(entry)
        return found

    def _by_scheme(
        self, by_point: Mapping[tuple[Label, ...], Sequence[Entry]], view: View
    ) -> dict[str, list[Entry]]:
        found: dict[str, list[Entry]] = {}
        for point in view.points():
            for entry in by_point.get(tuple(point[key] for key in self._vary), ()):
                found.setdefault(entry.scheme, []).append(entry)
        return found


def point_text(point: Mapping[str, Label]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def marks(entries: Sequence[Entry]) -> str:
    """The signs that warn of any of these entries."""
    failed = FAILED if any(entry.failed for entry in entries) else ""
    return failed + (DELIVERED_LESS if any(entry.delivered_less for entry in entries) else "")
