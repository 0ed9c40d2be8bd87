"""The times in a trace, as spreadsheets and logs write them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from p4cast.files import units
from p4cast.files.text import quoted

_HOUR = 3600
_DAY = 24 * _HOUR
_MOST_OF_A_DAY = 18 * _HOUR
_FIRST_SERIAL, _LAST_SERIAL = 36526, 54789  # a spreadsheet's numbers for the first days of 2000 and 2050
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


def first_after_midnight(times: list[Time]) -> int | None:
    """If these seem to be times of day that pass midnight, the index of the earliest one after it."""
    seconds = [time.seconds for time in times]
    if any(time.form != "h:mm:ss" for time in times) or max(seconds) >= _DAY:
        return None
    longest_pause = max((later - earlier for earlier, later in pairwise(sorted(seconds))), default=0)
    steps_back = [above - below for above, below in pairwise(seconds) if below < above]
    if not steps_back:
        # Sorting puts the rows after midnight first. A trace that starts at 0:00:00 is just a long one.
        passes_midnight = seconds[0] > 0 and longest_pause >= _DAY - _HOUR
    elif len(steps_back) == 1 and seconds[-1] <= seconds[0]:
        passes_midnight = steps_back[0] >= _MOST_OF_A_DAY  # a log in order, whose clock starts again
    else:
        passes_midnight = longest_pause >= _MOST_OF_A_DAY  # unsorted rows, all close to midnight
    return seconds.index(min(seconds)) if passes_midnight else None


def look_like_date_serials(times: list[Time]) -> bool:
    """Whether these may be dates as a spreadsheet keeps them: days since 1900, with a fraction."""
    numbers = [time.seconds for time in times]
    if any(time.form != "a number" for time in times) or not any(number % 1 for number in numbers):
        return False
    first, last = min(numbers), max(numbers)
    return first >= _FIRST_SERIAL and last < _LAST_SERIAL and last - first <= 366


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
