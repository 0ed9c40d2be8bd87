"""The studies by name. `prepare` sets one up from the user's options."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from p4cast.errors import InputError, suggestion
from p4cast.studies.graph import Graph
from p4cast.studies.study import Study
from p4cast.topology.load import load_topology

_STUDIES = {
    "source-multicast": "source_multicast:SourceMulticastStudy",
    "ahhm": "ahhm:AhhmStudy",
    "sdum": "sdum:SdumStudy",
    "sem": "sem:SemStudy",
    "gcmr": "gcmr:GcmrStudy",
    "all": "every_scheme:EverySchemeStudy",
}


def prepare(
    name: str,
    topologies: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    quick: bool = False,
    seed: int = 1,
) -> Study[Any]:
    if name not in _STUDIES:
        raise InputError(f'no study "{name}"{suggestion(name, _STUDIES)}')
    module, attribute = _STUDIES[name].split(":")
    kind: type[Study[Any]] = getattr(import_module(f"p4cast.studies.papers.{module}"), attribute)
    settings, known = settings or {}, kind.parameters.model_fields
    for key in settings:
        if key not in known:
            raise InputError(f"--set {key}: study {name} has no such parameter{suggestion(key, known)}")
    try:
        parameters = kind.parameters.model_validate({**(kind.quick if quick else {}), **settings})
    except ValidationError as error:
        first = error.errors()[0]
        key, why = str(first["loc"][0]), first["msg"].removeprefix("Value error, ")
        raise InputError(f"--set {key}={settings.get(key)}: {why[0].lower()}{why[1:]}") from None
    return kind(parameters, seed, [Graph.of(load_topology(source)) for source in dict.fromkeys(topologies)])
