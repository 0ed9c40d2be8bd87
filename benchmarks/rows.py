"""The Markdown table that the benchmarks print."""

from typing import NamedTuple

HEADING = "| what | measured | target | result |\n|---|---|---|---|"


class Row(NamedTuple):
    """One measurement. A row without a target is only there to be read, and always holds."""

    what: str
    measured: str
    target: str = ""
    holds: bool = True

    def __str__(self) -> str:
        result = "holds" if self.holds else "MISSED"
        return f"| {self.what} | {self.measured} | {self.target} | {result if self.target else ''} |"
