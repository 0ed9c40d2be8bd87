"""The options that every scheme has. A scheme subclasses them to add its own.

An option of the type `Seconds` takes a number of seconds, or a time with its unit, such as `500 ms`.
"""

from collections.abc import Iterable
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from p4cast.errors import InputError, suggestion
from p4cast.files.spec import Seconds

__all__ = ["OptionError", "Options", "Seconds", "require_known"]


class Options(BaseModel):
    """Periods are in seconds, and the same on every engine."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    refresh: Seconds = Field(1.0, ge=0.01, le=3600, description="Seconds between refreshes of soft state")
    hold: Seconds = Field(3.5, ge=0.02, le=14400, description="Seconds after which unrefreshed state expires")
    retry: Seconds = Field(
        0.25, ge=0.001, le=60, description="Seconds before an unanswered message is repeated"
    )

    @model_validator(mode="after")
    def _hold_outlasts_refresh(self) -> Self:
        if self.hold <= self.refresh:
            raise ValueError(f"hold ({self.hold:g} s) must be longer than refresh ({self.refresh:g} s)")
        return self


class OptionError(InputError):
    """An option does not suit the topology. The scenario's reader adds the file and the line."""

    def __init__(self, option: str, message: str) -> None:
        super().__init__(option, message)
        self.option = option
        self.message = message

    def __str__(self) -> str:
        return f"option {self.option}: {self.message}"


def require_known(option: str, names: Iterable[str], kind: str, known: Iterable[str]) -> None:
    """Refuse an option that names a switch or a host that the topology lacks."""
    choices = dict.fromkeys(known)
    for name in names:
        if name not in choices:
            raise OptionError(option, f'no {kind} "{name}"{suggestion(name, choices)}')
