"""Why something cannot run on this machine, and what to do about it."""

from typing import Self


class Lack(str):
    """It reads as one message, and keeps the two parts for those who show them apart."""

    cause: str
    advice: str

    def __new__(cls, cause: str, advice: str) -> Self:
        lack = super().__new__(cls, f"{cause}. {advice}")
        lack.cause, lack.advice = cause, advice
        return lack

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.cause, self.advice)
