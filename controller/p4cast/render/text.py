"""Names and figures as text, the same in the terminal, in pages and in plots."""

import math
import re

NO_VALUE = "–"
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def plain(text: str) -> str:
    """Replace the control characters that XML forbids and that a terminal would obey."""
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def number(value: float | None, digits: int = 0) -> str:
    if value is None:
        return NO_VALUE
    return f"{value:,.{digits}f}"


def duration(ms: float | None) -> str:
    if ms is None:
        return NO_VALUE
    if ms >= 1000:
        return f"{ms / 1000:,.2f} s"
    if 0 < ms < 0.05:  # it would read as no time at all
        return f"{ms:.3f} ms"
    return f"{ms:.1f} ms"


def percent(share: float | None) -> str:
    """A share from 0 to 1. It is rounded down, so that "100%" never hides a lost packet."""
    if share is None:
        return NO_VALUE
    if share == 1:
        return "100%"
    hundredths = min(math.floor(round(share * 10_000, 6)), 9_999)
    return f"{hundredths / 100:.2f}%"
