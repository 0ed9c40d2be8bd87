"""SEM: Boudani and Cousin, "SEM: A New Small Group Multicast Routing Protocol",
doi:10.1109/ICTEL.2003.1191279. The protocol is its §III."""

from collections.abc import Iterable, Mapping

from p4cast.resources import P4SRC
from p4cast.runtime.entities import Entry
from p4cast.schemes.agent import Group
from p4cast.schemes.base import Scheme
from p4cast.schemes.common import membership
from p4cast.schemes.common.headers import Legend
from p4cast.schemes.sem import describe
from p4cast.schemes.sem.options import SemOptions
from p4cast.schemes.sem.router import SemRouter


class Sem(Scheme[SemOptions]):
    name = "sem"
    summary = "Unicast from one branching router to the next; only they and the leaves hold state"
    program = P4SRC / "sem.p4"
    Options = SemOptions
    Host = membership.MembershipHost
    Router = SemRouter
    state_tables = ("mft",)

    def message_type(self, frame: bytes) -> str | None:
        return describe.message_type(frame, self.options.protocol) or membership.message_type(frame)

    def headers(self, frame: bytes, legend: Legend) -> list[str]:
        return describe.headers(frame, self.options.protocol, legend)

    def state(self, group: Group, entries: Iterable[Entry]) -> Mapping[str, int]:
        source, address = ("source", int(group.channel.source)), ("group", int(group.channel.group))
        return {"mft": sum(address in entry.match and source in entry.match for entry in entries)}
