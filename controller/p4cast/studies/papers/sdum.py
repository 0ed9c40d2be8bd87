"""§5 of SDUM's paper: control messages (Fig. 6), their share of the traffic (Fig. 7) and rules (Fig. 8)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from p4cast.studies.findings import Findings, Plot, lines
from p4cast.studies.models import footprint
from p4cast.studies.models.footprint import GraphGroup
from p4cast.studies.models.signalling import hops, pim_refresh, sdum_set_up
from p4cast.studies.rows import Rows
from p4cast.studies.study import Count, Parameters, Study, Trial, Trials, draw_group
from p4cast.trials.journal import Row

_STREAM = 60 * 1e6 / 8  # bytes: a minute at 1 Mbit/s
_PIM_BYTES, _SDN_BYTES = 70, 200  # per message, as §5.2 gives them
_CHANNEL_ONLY = "SDUM, controller channel only"
_WHY_MESSAGES = (
    "Ours include a receiver's request and authentication, four messages on every link to the source. The "
    "paper counted mainly OpenFlow messages; on the controller channel alone, SDUM is far below PIM-SM."
)
_WHY_SDM = (
    "The paper does not list SDM's messages. Our cost model of it has no authentication, which is half of "
    "SDUM's exchange with a receiver, so this says more about the assumptions than about SDM."
)


class Published(NamedTuple):
    against_pim: float | None = None
    against_sdm: float | None = None
    sdm_share: float | None = None


_PAPER = {"sdum-fat-tree": Published(-0.4, None, 0.47), "sdum-wan": Published(-0.4, -0.3, 0.25)}


class SdumParameters(Parameters):
    trials: Trials = 100
    receivers: Count = 14


class SdumStudy(Study[SdumParameters]):
    name = "sdum"
    title = "Software Defined Unicast/Multicast Jointed Routing for Real-Time Data Distribution, §5"
    parameters = SdumParameters
    defaults = tuple(_PAPER)
    quick = {"trials": 5}

    def trials(self) -> Iterable[Trial]:
        return (Trial("joins", name, number) for name in self.topologies for number in range(self.p.trials))

    def measure(self, trial: Trial) -> Iterator[Row]:
        graph = self.graph(trial)
        source, members = draw_group(graph, self.random("group", trial.number), self.p.receivers)
        for count in range(1, len(members) + 1):
            group = GraphGroup(graph, source, members[:count])
            sdum, forks = sdum_set_up(group), footprint.sdum(group).state.total()
            channel = sdum["packet_ins"] + sdum["packet_outs"] + sdum["writes"]
            on_tree = footprint.pim_ssm(group).state.total()
            costs = {
                "SDUM": (sdum.total(), _SDN_BYTES, forks),
                "PIM-SM": (_pim_sm(group), _PIM_BYTES, on_tree),
                "SDM": (_sdm(group, on_tree), _SDN_BYTES, on_tree + count),
                _CHANNEL_ONLY: (channel, _SDN_BYTES, forks),
            }
            for scheme, (messages, size, rules) in costs.items():
                share = 100 * messages * size / (messages * size + _STREAM)
                yield {
                    "receivers": count,
                    "scheme": scheme,
                    "messages": messages,
                    "share": share,
                    "rules": rules,
                }

    def conclude(self, rows: Rows) -> Findings:
        findings = Findings()
        for topology, some in rows.by("topology").items():
            on, paper = self.on(topology), _PAPER.get(topology, Published())
            most = max(some.by("receivers"))
            rules = some.samples("rules", scheme="SDUM", receivers=most)
            findings.claim(f"SDUM's rules for {most} receivers{on}", most - 1, rules, "number")
            for other in ("PIM-SM", "SDM"):
                change = some.ratio("rules", "SDUM", other) - 1
                findings.claim(f"Rules: SDUM against {other}{on}", None, change, "change")
            for scheme, other, published, why in (
                ("SDUM", "PIM-SM", paper.against_pim, _WHY_MESSAGES),
                (_CHANNEL_ONLY, "PIM-SM", None, ""),
                ("SDUM", "SDM", paper.against_sdm, _WHY_SDM),
            ):
                change = some.ratio("messages", scheme, other) - 1
                findings.claim(f"Messages: {scheme} against {other}{on}", published, change, "change", why)
            change = some.ratio("share", "SDM", "SDUM") - 1
            findings.claim(
                f"Signalling share: SDM against SDUM{on}", paper.sdm_share, change, "change", _WHY_SDM
            )
        for column, title, label in (
            ("messages", "Fig. 6: control messages", "messages in a minute"),
            ("share", "Fig. 7: signalling share", "% of the bytes"),
            ("rules", "Fig. 8: rules", "rules in the network"),
        ):
            shown = ("SDUM", "PIM-SM", "SDM") if column == "rules" else None
            panels = [
                lines(some, topology, ("receivers", "receivers"), (column, label), shown)
                for topology, some in rows.by("topology").items()
            ]
            findings.plots.append(Plot(column, title, panels))
        findings.notes += [
            f"{self.p.trials} trials, each with a random source and order of joining; the paper has one run "
            "from the leftmost host. Its two topologies were pictures, so the shipped ones are "
            "reconstructions.",
            "A claim compares means over all group sizes. A run lasts a minute, and nobody refreshes in "
            "it. The share is against a stream of 1 Mbit/s, with the paper's 70 bytes per PIM message and "
            "200 per SDN message.",
            "SDUM's messages are its link crossings, authentication included, and its controller channel: "
            "packet-ins, packet-outs and table writes.",
            "PIM-SM is a cost model with RFC 7761's timers and the RP at the source's router: two Hellos "
            "on each router port, a Bootstrap each way on each link, a query to each host, two reports "
            "from each receiver, and a Join on each link of the tree.",
            "SDM is a cost model: a rule at each switch on the tree and one for each receiver; a request "
            "and a reply between each receiver and the source; and, for the source and each receiver, what "
            "SDUM's source exchanges with its controller. Each rule is one write, and each later join "
            "changes one more.",
        ]
        return findings


def _pim_sm(group: GraphGroup) -> int:
    link_ports, host_ports = len(group.graph.heads), len(group.graph.hosts)
    hellos = 2 * (link_ports + host_ports)
    bootstraps = link_ports
    igmp = host_ports + 2 * len(group.members)
    return hellos + bootstraps + igmp + pim_refresh(group).total()


def _sdm(group: GraphGroup, on_tree: int) -> int:
    count = len(group.members)
    with_controller = 4 * (count + 1)  # a message each way on the host's link, a packet-in and a packet-out
    return 2 * sum(hops(group)) + with_controller + on_tree + count + (count - 1)
