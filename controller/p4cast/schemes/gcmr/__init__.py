"""Greedy Compact Multicast Routing (doi 10.3390/app11188645): trees without unicast routes."""

from collections.abc import Iterable, Mapping

from p4cast.resources import P4SRC
from p4cast.runtime.entities import Entry
from p4cast.schemes.agent import Group
from p4cast.schemes.base import Scheme
from p4cast.schemes.common.tib import tib_state
from p4cast.schemes.gcmr import describe
from p4cast.schemes.gcmr.host import GcmrHost
from p4cast.schemes.gcmr.options import GcmrOptions, check_costs
from p4cast.schemes.gcmr.router import GcmrRouter
from p4cast.topology.model import Link, Topology


class Gcmr(Scheme[GcmrOptions]):
    name = "gcmr"
    summary = "Each receiver searches for the cheapest branch to the tree; routers know only their neighbours"
    program = P4SRC / "gcmr.p4"
    Options = GcmrOptions
    Host = GcmrHost
    Router = GcmrRouter
    routed = False
    state_tables = ("tib",)

    @classmethod
    def check(cls, options: GcmrOptions, topology: Topology) -> None:
        check_costs(options, topology)

    def message_type(self, frame: bytes) -> str | None:
        return describe.message_type(frame, self.options.protocol)

    def state(self, group: Group, entries: Iterable[Entry]) -> Mapping[str, int]:
        return tib_state(group.channel, entries)

    def may_use(self, link: Link) -> bool:
        return self.options.allows(link)
