"""The base class of a study. It lists trials, measures each one, and draws conclusions from them all."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from hashlib import sha256
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from p4cast.studies.findings import Findings
from p4cast.studies.graph import Graph
from p4cast.studies.rows import Rows
from p4cast.topology.load import load_topology
from p4cast.trials.journal import Row

Count = Annotated[int, Field(ge=1, le=200_000)]
Counts = Annotated[
    tuple[Count, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: value.split(",") if isinstance(value, str) else value),
    AfterValidator(lambda values: tuple(sorted(set(values)))),
]
Trials = Annotated[int, Field(ge=2, le=100_000)]


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


P = TypeVar("P", bound=Parameters)


class Trial(NamedTuple):
    """The smallest piece of work. The trials with the same `number` together make one sample."""

    part: str
    topology: str
    number: int
    point: tuple[int, ...] = ()

    def __str__(self) -> str:
        return "/".join(map(str, (self.part, self.topology, self.number, *self.point)))


class Study(ABC, Generic[P]):
    """A study must pickle, because each worker process gets a copy."""

    name: ClassVar[str]
    title: ClassVar[str]
    parameters: ClassVar[type[Parameters]]
    quick: ClassVar[Mapping[str, Any]]
    defaults: ClassVar[tuple[str, ...]]  # the topologies, unless the user gives some

    def __init__(self, parameters: P, seed: int, given: Sequence[Graph] = ()) -> None:
        self.p, self.seed = parameters, seed
        self.given: dict[str, Graph] = {}
        for graph in given:
            name = graph.name
            while name in self.given:
                name += "'"
            self.given[name] = graph

    @property
    def topologies(self) -> Sequence[str]:
        return list(self.given) or self.defaults

    @abstractmethod
    def trials(self) -> Iterable[Trial]: ...

    @abstractmethod
    def measure(self, trial: Trial) -> Iterable[Row]: ...

    @abstractmethod
    def conclude(self, rows: Rows) -> Findings: ...

    def random(self, *purpose: object) -> Generator:
        """A generator that depends only on the seed and the purpose, and not on the order of the trials."""
        return _random(self.seed, purpose)

    def graph(self, trial: Trial, make: Callable[..., Graph] | None = None, *sizes: int) -> Graph:
        """The user's topology, or one that is made for the trial's number, or a shipped one."""
        if trial.topology in self.given:
            return self.given[trial.topology]
        return _generated(make, self.seed, trial.number, sizes) if make else _shipped(trial.topology)

    def on(self, topology: str) -> str:
        """Such as ", on geant", to end a claim or a title. It is empty if there is one default topology."""
        return f", on {topology}" if len(self.topologies) > 1 or self.given else ""


def draw_group(graph: Graph, random: Generator, receivers: int) -> tuple[int, list[int]]:
    """A source and its receivers in the order of joining, as hosts. There may be fewer hosts than wanted."""
    hosts = len(graph.hosts)
    source, *members = random.choice(hosts, min(receivers + 1, hosts), replace=False).tolist()
    return source, members


def draw_routers(graph: Graph, random: Generator, receivers: int) -> tuple[int, list[int]]:
    """Like `draw_group`, but it returns the hosts' routers."""
    source, members = draw_group(graph, random, receivers)
    return int(graph.hosts[source]), graph.hosts[members].tolist()


def _random(seed: int, purpose: tuple[object, ...]) -> Generator:
    return np.random.default_rng(list(sha256(repr((seed, *purpose)).encode()).digest()))


@lru_cache(maxsize=2)
def _generated(make: Callable[..., Graph], seed: int, number: int, sizes: tuple[int, ...]) -> Graph:
    return make(_random(seed, (make.__name__, number, *sizes)), *sizes)


@lru_cache(maxsize=4)
def _shipped(name: str) -> Graph:
    return Graph.of(load_topology(name))
