"""GCMR's options, and the weight that they give to a link (§3.2)."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from p4cast.files import units
from p4cast.files.spec import QUANTITY
from p4cast.schemes.common.packets import EXPERIMENTAL_PROTOCOL
from p4cast.schemes.options import OptionError, Options
from p4cast.topology.model import Link, Topology

USUAL_DELAY = 0.0001  # seconds; the metric `delay` assumes this for a link that gives no delay
_MAX_WEIGHT = 1 << 52  # so that the longest branch still fits a message's 64 bits

Bandwidth = Annotated[
    float, Field(ge=1), BeforeValidator(units.bandwidth), PlainSerializer(units.show_bandwidth), QUANTITY
]


class GcmrOptions(Options):
    radius: int = Field(2, ge=1, le=254, description="Hops that the local search covers")
    budget: int | None = Field(
        None,
        ge=0,
        le=2000,
        description="Hops that the global search may go past the radius; none is no limit",
    )
    metric: Literal["cost", "hops", "delay"] = Field("cost", description="What a search minimises")
    min_bandwidth: Bandwidth | None = Field(None, description="Links with less bandwidth are not used")
    reoptimise: bool = Field(False, description="After a leave, move a branch if a cheaper one exists")
    protocol: int = Field(EXPERIMENTAL_PROTOCOL, ge=143, le=254, description="IP protocol number of messages")

    def allows(self, link: Link) -> bool:
        return self.min_bandwidth is None or link.bandwidth is None or link.bandwidth >= self.min_bandwidth

    def weight(self, link: Link) -> int:
        """In millionths of a cost, in hops or in nanoseconds. It is an integer, so that a sum does not
        depend on the order of its terms."""
        if self.metric == "hops":
            return 1
        delay = USUAL_DELAY if link.delay is None else link.delay
        return round(min(link.cost * 1e6 if self.metric == "cost" else delay * 1e9, _MAX_WEIGHT))


def check_costs(options: GcmrOptions, topology: Topology) -> None:
    """Refuse a cost that a message cannot carry to within 1%, if it could decide between two branches."""
    if options.metric != "cost":
        return
    links = [link for link in topology.links if options.allows(link)]
    unfit = [link for link in links if not math.isclose(options.weight(link), link.cost * 1e6, rel_tol=0.01)]
    if not unfit:
        return
    import networkx as nx  # slow to load, and seldom needed

    # If one branch to the tree crosses a bridge, they all do, so a bridge's cost decides nothing.
    bridges = {frozenset(ends) for ends in nx.bridges(nx.Graph((link.a, link.b) for link in links))}
    for link in unfit:
        if link.ends not in bridges:
            raise OptionError(
                "metric",
                f"link [{link.a}, {link.b}] costs {link.cost:g}, but GCMR's messages count in millionths, "
                f"up to {_MAX_WEIGHT / 1e6:.2g} a link; scale the costs, or set the metric to hops",
            )
