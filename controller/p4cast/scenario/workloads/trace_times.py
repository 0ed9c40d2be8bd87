"""The times in a trace, as spreadsheets and logs write them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from p4cast.files import units
from p4cast.files.text import quoted

_HOUR = 3600
_FIRST_UNIX_TIME = 10**9  # seconds; the year 2001
_LAST_UNIX_TIME = 10**10  # seconds; a larger number must have a smaller unit
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d)([.,]\d{1,12})? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")


class Time(NamedTuple):
    seconds: Decimal
    form: Literal["a number", "h:mm:ss", "a date"]

    def is_wall_clock(self) -> bool:
        """Whether this is a reading of a clock, and not the time since the start of the trace."""
        if self.form == "h:mm:ss":
            return self.seconds >= _HOUR
        return self.form == "a date" or self.seconds >= _FIRST_UNIX_TIME


def read_time(cell: str, unit: str, with_point: Callable[[str], str]) -> Time:
    """`unit` is that of a bare number, and `with_point` rewrites a decimal comma. A fault is a ValueError."""
    if _DATE.match(cell) and ":" in cell:
        return Time(_date_and_time(cell), "a date")
    if clock := _CLOCK.fullmatch(" ".join(cell.split())):
        return Time(_clock_time(clock), "h:mm:ss")
    if cell.startswith(("-", "−")) and ":" in cell:
        raise ValueError(f"{quoted(cell)} is before 0")
    if _DATE.match(cell) and "." not in cell:
        raise ValueError(f"{quoted(cell)} is a date with no time; format the column as a number")
    number = with_point(cell)
    if number[-1:].isdigit():
        number += unit
    seconds = units.seconds(number)
    if seconds < 0:
        raise ValueError(f"{quoted(cell)} is before 0")
    if seconds >= _LAST_UNIX_TIME:
        raise ValueError(f'{quoted(cell)} is too large; name its unit in the heading, as in "time (ms)"')
    return Time(Decimal(repr(seconds)), "a number")


def _clock_time(clock: re.Match[str]) -> Decimal:
    """From `h:mm:ss`, `h:mm:ss.fff` or `mm:ss.f`, with or without AM or PM."""
    hours, minutes, seconds, fraction, half_of_day = clock.groups()
    if hours is None and (fraction is None or half_of_day):
        raise ValueError(
            f"{quoted(clock[0])} may be hours and minutes, or minutes and seconds; write h:mm:ss"
        )
    if hours is not None and int(minutes) >= 60:
        raise ValueError(f"{quoted(clock[0])} has more than 59 minutes")
    hour = int(hours or 0)
    if half_of_day:
        hour = hour % 12 + (12 if half_of_day.lower() == "p" else 0)
    whole = hour * _HOUR + int(minutes) * 60 + int(seconds)
    return Decimal(f"{whole}.{fraction[1:] if fraction else 0}")


def _date_and_time(cell: str) -> Decimal:
    """Seconds since 1970. Only the order year, month, day is read, as the others differ by country."""
    try:
        moment = datetime.fromisoformat(cell.replace("/", "-").replace(" UTC", "Z"))
    except ValueError:
        example = "2026-03-01 14:05:09.250"
        raise ValueError(f"{quoted(cell)} is not a date and time in the form {example}") from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return Decimal(repr(moment.timestamp()))
