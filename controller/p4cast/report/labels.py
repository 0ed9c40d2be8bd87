"""Places for the labels of a map that is saved as SVG. No label covers a mark or another label.

The font is the viewer's, so a text's width is an estimate, and a generous one.
"""

import unicodedata
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

Point = tuple[float, float]
_Box = tuple[float, float, float, float]  # left, top, right, bottom
_HEIGHT = 1.3  # of a line, in font sizes
_CELL = 50  # boxes are filed in squares of this side, so that only neighbours are compared
_SIDES = ((0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1))


class Label(NamedTuple):
    kind: str  # name, faint or data
    text: str
    size: float  # of the font
    at: Point  # its middle


class LabelPlacer:
    """Labels that are placed first get the best places. One that finds no room is left out."""

    def __init__(self, bounds: _Box) -> None:
        self.labels: list[Label] = []
        self._bounds = bounds
        self._taken: dict[tuple[int, int], list[_Box]] = {}

    def keep_clear(self, at: Point, radius: float) -> None:
        self._take(_box(at, radius, radius))

    def beside(
        self, kind: str, text: str, size: float, mark: Point, radius: float, below: bool = False
    ) -> None:
        """Above a mark or `below` it, or else on any other side of it."""
        across, down = 1.1 * radius + _width(text, size) / 2, 1.1 * radius + _HEIGHT * size / 2
        if below:
            down = -down
        self.at_first_free(kind, text, size, ((mark[0] + x * across, mark[1] + y * down) for x, y in _SIDES))

    def at_first_free(self, kind: str, text: str, size: float, places: Iterable[Point]) -> None:
        for place in places:
            box = _box(place, _width(text, size) / 2, _HEIGHT * size / 2)
            if self._is_free(box):
                self._take(box)
                self.labels.append(Label(kind, text, size, place))
                return

    def _take(self, box: _Box) -> None:
        for cell in _cells(box):
            self._taken.setdefault(cell, []).append(box)

    def _is_free(self, box: _Box) -> bool:
        left, top, right, bottom = self._bounds
        if box[0] < left or box[1] < top or box[2] > right or box[3] > bottom:
            return False
        return not any(_overlap(box, other) for cell in _cells(box) for other in self._taken.get(cell, ()))


def _box(middle: Point, across: float, down: float) -> _Box:
    return middle[0] - across, middle[1] - down, middle[0] + across, middle[1] + down


def _cells(box: _Box) -> Iterator[tuple[int, int]]:
    left, top, right, bottom = (int(side // _CELL) for side in box)
    return product(range(left, right + 1), range(top, bottom + 1))


def _overlap(a: _Box, b: _Box) -> bool:
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


def _width(text: str, size: float) -> float:
    return size * sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "mwMW@%…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.05
    if letter in "ijlI .,'":
        return 0.4
    return 0.66 if letter.islower() else 0.8
