"""Checking a scenario's scheme and its blocks of options."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ValidationError

from p4cast.errors import InputError
from p4cast.files import units
from p4cast.files.document import Key, Null, Place
from p4cast.files.spec import name, path_in, unknown, validate
from p4cast.schemes.base import OptionError
from p4cast.schemes.registry import SHIPPED, BrokenScheme, scheme_class, scheme_names
from p4cast.topology.model import Topology

# pydantic's codes for text that it could not convert
_WANTS_INTEGER = ("literal_error", "enum", "int_parsing")
_WANTS_NUMBER = ("float_parsing", "float_type", "int_parsing", "time_delta_parsing")


def check_scheme(scheme: str, place: Place | None) -> None:
    if scheme not in (known := scheme_names()):
        message = unknown("scheme", scheme, known)
        raise place.error(message) if place else InputError(message)


def read_options(
    blocks: Mapping[str, Any], scheme: str, topology: Topology, place: Place
) -> dict[str, dict[str, Any]]:
    """Every block must be well formed; only that of the `scheme` to run must also fit the topology."""
    options = {}
    for owner, block in _normalised(blocks).items():
        if owner not in (known := scheme_names()):
            message = f"options: {unknown('scheme', owner, known)}"
            if not isinstance(block, Mapping):
                message += f'; options go under their scheme, as in "options: {{{scheme}: {{…}}}}"'
            raise place.at(owner).error(message)
        options[owner] = _read_block(owner, {} if block is None else block, place.at(owner))
    chosen = scheme_class(scheme)
    try:
        chosen.check(validate(chosen.Options, options.get(scheme, {}), place, f"options: {scheme}"), topology)
    except OptionError as error:
        raise place.at(scheme, error.option).error(
            f"options: {scheme}: {error.option}: {error.message}"
        ) from None
    return options


def _read_block(scheme: str, block: Any, place: Place) -> dict[str, Any]:
    try:
        model = scheme_class(scheme).Options
    except BrokenScheme:  # it must not stop a run of another scheme, so its block is kept unchecked
        return block if isinstance(block, dict) else {}
    _convert_rejected(model, block, _WANTS_INTEGER, units.integer)  # "64" among literal numbers, and "1e3"
    if scheme not in SHIPPED:
        # An option of the type `Seconds` reads "500 ms" itself. Schemes that were written before that
        # type have plain numbers for their times, so a plain number may be given as a time as well.
        _convert_rejected(model, block, _WANTS_NUMBER, units.seconds)
    checked = validate(model, block, place, f"options: {scheme}", "option")
    return checked.model_dump(mode="json", exclude_unset=True, by_alias=True)


def _normalised(data: Any) -> Any:
    """A copy in which names are spelled as in the topology, and `key: null` has no value."""
    if isinstance(data, Mapping):
        return {_normalised(k): None if isinstance(v, Null) else _normalised(v) for k, v in data.items()}
    if isinstance(data, list | tuple):
        return [_normalised(item) for item in data]
    if isinstance(data, str):
        with suppress(ValueError):
            return name(data)
    return data


def _convert_rejected(
    model: type[BaseModel], data: Any, codes: tuple[str, ...], convert: Callable[[object], float]
) -> None:
    """Convert, in place, each value that the model rejects with one of pydantic's `codes`."""
    try:
        model.model_validate(data)
    except ValidationError as error:
        for problem in error.errors():
            path = path_in(data, problem["loc"])
            if path and problem["type"] in codes and "[key]" not in problem["loc"]:
                _convert_at(data, path, convert)


def _convert_at(data: Any, path: list[Key], convert: Callable[[object], float]) -> None:
    for key in path[:-1]:
        data = data[key]
    with suppress(ValueError):  # the value stays as it is, and `validate` then says what is wrong with it
        data[path[-1]] = convert(data[path[-1]])
