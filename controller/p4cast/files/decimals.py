"""Decimal commas and thousands separators in the numbers of a table."""

import re
from collections.abc import Iterable
from functools import cached_property

from p4cast.files.text import quoted

_NUMBER = re.compile(r"([-+−]?)([\d.,][\d.,' \u202f]*(?<=\d))(.*)", re.ASCII)  # sign, digits, unit
_OTHER_MARK = {",": ".", ".": ","}
_MAX_DIGITS = 100


class NumberReader:
    """Reads `2,5` and `1.234,5`. Whether `1,250` is 1.25 or 1250 is settled by the table's other numbers."""

    def __init__(self, cells: Iterable[str], notes: list[str], expect_comma: bool) -> None:
        self._cells = cells  # read only if a number needs them
        self._notes = notes
        self._warn_of_points = expect_comma

    def with_point(self, cell: str) -> str:
        """The cell with a point for decimals and nothing for thousands. Other text stays as it is."""
        match = _NUMBER.fullmatch(cell)
        if match is None:
            return cell
        sign, digits, unit = match.groups()
        readings = _readings(digits)
        if not readings:
            return cell
        if len(set(readings.values())) == 1:
            return sign + readings.popitem()[1] + unit
        return sign + readings[self._decimal_mark(cell, readings)] + unit

    def _decimal_mark(self, cell: str, readings: dict[str, str]) -> str:
        """The decimal mark for a cell such as `1,250` or `1.250`, which has two readings."""
        if len(self._marks_in_use) == 1:
            return self._marks_in_use[0]
        if "," in cell or self._marks_in_use:
            mark = "comma" if "," in cell else "point"
            fraction, whole = sorted(readings.values(), key=float)
            fraction = fraction.rstrip("0").rstrip(".") if fraction.endswith("0") else fraction + "0"
            raise ValueError(
                f"the {mark} in {quoted(cell)} may mark decimals or thousands; write {fraction} or {whole}"
            )
        if self._warn_of_points:
            self._notes.append(f"took the point in {quoted(cell)} for a decimal point, not for thousands")
            self._warn_of_points = False
        return "."

    @cached_property
    def _marks_in_use(self) -> list[str]:
        """The decimal marks of those numbers in the table that allow only one."""
        marks: set[str] = set()
        for cell in self._cells:
            if (match := _NUMBER.fullmatch(cell)) and len(readings := _readings(match[2])) == 1:
                marks.update(readings)
        return sorted(marks)


def _readings(digits: str) -> dict[str, str]:
    """For each decimal mark with which `digits` is a well-formed number, that number in plain form."""
    readings = {}
    if len(digits) <= _MAX_DIGITS:
        for mark, other in _OTHER_MARK.items():
            grouped = rf"[1-9]\d{{0,2}}(?:[{other}' \u202f]\d{{3}})+"
            if match := re.fullmatch(rf"({grouped}|\d*)(?:[{mark}](\d+))?", digits):
                whole = re.sub(r"\D", "", match[1])
                readings[mark] = f"{whole}.{match[2]}" if match[2] else whole
    return readings
