"""What each kind of workload is given, and what it returns."""

from dataclasses import dataclass, field
from pathlib import Path

from p4cast.errors import InputError
from p4cast.files.document import Place
from p4cast.files.spec import unknown
from p4cast.files.text import quoted
from p4cast.scenario.model import MAX_EVENTS, MAX_PACKETS, Event, GroupSpec
from p4cast.scenario.steps import StepReader
from p4cast.topology.model import Topology


@dataclass(frozen=True)
class Context:
    """The scenario round a workload. The scheme is left out, so that it cannot change what is drawn."""

    topology: Topology
    seed: int
    reader: StepReader  # which has read the scenario's own steps
    place: Place  # of the workload in the file
    base: Path | None  # where relative paths start

    def error(self, message: str, *keys: str) -> InputError:
        return self.place.at(*keys).error(": ".join(["workload", *keys, message]))

    def hosts(self) -> list[str]:
        if len(self.topology.hosts) < 2:
            raise self.error("it needs a source and a member, and the topology has fewer than two hosts")
        return list(self.topology.hosts)

    def source_and_others(self, source: str | None) -> tuple[str, list[str]]:
        """The host that the key `source` names, or else the first host; and all the other hosts."""
        hosts = self.hosts()
        if source is None:
            source = hosts[0]
        elif source in self.topology.switches:
            raise self.error(f"{quoted(source)} is a switch, not a host", "source")
        elif source not in hosts:
            raise self.error(unknown("host", source, hosts), "source")
        return source, [host for host in hosts if host != source]

    def check_events(self, count: float, advice: str, *keys: str) -> None:
        total = self.reader.events + count
        if total > MAX_EVENTS:
            message = f"about {total:,.0f} events are more than the limit of {MAX_EVENTS:,}; {advice}"
            raise self.error(message, *keys)

    def check_packets(self, count: int) -> None:
        total = self.reader.packets + count
        if total > MAX_PACKETS:
            advice = "lower the rate, the duration or the number of groups"
            raise self.error(f"{total:,} packets are more than the limit of {MAX_PACKETS:,}; {advice}")


@dataclass
class Membership:
    """Who is in which group, and when."""

    groups: dict[str, GroupSpec] = field(default_factory=dict)  # those that the workload adds
    first_members: dict[str, list[str]] = field(default_factory=dict)  # by group
    changes: list[Event] = field(default_factory=list)  # joins and leaves


def rounded(seconds: float) -> float:
    """A time to the microsecond, which is short to print."""
    return round(float(seconds), 6)
