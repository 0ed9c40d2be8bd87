"""What the script of a run's page draws from. `templates/explorer/run.js` unpacks it.

Nodes and groups are given by their places in the lists of those names. Whatever there are thousands of is
a row of values without names, which keeps the page small.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from p4cast.files.words import plural
from p4cast.report.losses import CAUSES, member_losses, total_losses, worst_first
from p4cast.report.map import Map, host_kind, switch_kind
from p4cast.report.membership import groups_of_steps, stays
from p4cast.report.overview import distribution_charts, time_charts
from p4cast.report.tree import ObservedTree
from p4cast.result.links import link_ends, link_failures, with_failed_links
from p4cast.result.model import Result, SendResult

_Rows = list[Sequence[object]]


class PageData:
    def __init__(self, result: Result, drawing: Map) -> None:
        self._result, self._drawing, self._topology = result, drawing, drawing.topology
        self._ends = link_ends(self._topology)
        self._stays = stays(result)
        names = (*self._topology.switches, *self._topology.hosts)
        self._node = {name: place for place, name in enumerate(names)}
        self._group = {name: place for place, name in enumerate(self._stays)}

    def as_json(self) -> dict[str, Any]:
        result, topology = self._result, self._topology
        links = (*((link.a, link.b) for link in topology.links), *topology.hosts.items())
        return {
            "nodes": [(name, *(round(at, 1) for at in self._drawing.places[name])) for name in self._node],
            "switches": len(topology.switches),
            "markScale": self._drawing.scale,
            "links": [self._nodes(ends) for ends in links],
            "causes": {cause: words.heading for cause, words in CAUSES.items()},
            "groups": [(name, self._stay_rows(name)) for name in self._group],
            "sends": [self._send(send) for send in worst_first(with_failed_links(result))],
            "steps": self._steps(),
            "messages": self._messages(),
            "failures": [(*self._nodes((a, b)), *times) for a, b, *times in link_failures(result)],
            "samplesMs": result.series.at_ms,
            "loads": self._loads(),
            "distributions": distribution_charts(result),
            "timeCharts": time_charts(result.series),
        }

    def _nodes(self, names: Iterable[str]) -> list[int]:
        return [self._node[name] for name in names]

    def _stay_rows(self, group: str) -> _Rows:
        return [
            (self._node[stay.host], stay.joined_step, stay.joined_ms, stay.left_step, stay.left_ms)
            for stay in self._stays[group]
        ]

    def _steps(self) -> _Rows:
        groups = {step: self._group[name] for step, name in groups_of_steps(self._result).items()}
        return [
            (step.text, step.at_ms, step.took_ms, step.messages, groups.get(number))
            for number, step in enumerate(self._result.steps)
        ]

    def _messages(self) -> _Rows:
        """For each step and link, the control messages that crossed it in either direction."""
        types: dict[tuple[int, ...], Counter[str]] = {}
        for crossing in self._result.crossings:
            ends = sorted(self._nodes((crossing.source, crossing.target)))
            types.setdefault((crossing.step, *ends), Counter())[crossing.type] += 1
        return [(*key, counts.total(), _counts_text(counts.items())) for key, counts in types.items()]

    def _loads(self) -> _Rows:
        """The packets and the bytes on each link, for each sample. Without samples, the sends' totals."""
        packets, sizes = self._result.series.link_packets, self._result.series.link_bytes
        if not self._result.series.at_ms:
            packets, sizes = {}, {}
            for send in self._result.sends:
                for link, traffic in send.links.items():
                    packets.setdefault(link, [0])[0] += traffic.packets
                    sizes.setdefault(link, [0])[0] += traffic.bytes
        return [(*self._nodes(self._ends[link]), packets[link], sizes[link]) for link in packets]

    def _send(self, send: SendResult) -> dict[str, Any]:
        total = total_losses([send])
        copies = sum(traffic.packets for traffic in send.links.values())
        began_ms = self._result.steps[send.step].at_ms
        return {
            "step": send.step,
            "group": self._group[send.group],
            "source": self._node[send.source],
            "ok": send.ok,
            "sent": send.sent,
            "delivered": total.delivered,
            "lost": dict(total.lost.most_common()),
            "strays": send.strays,
            "fromMs": began_ms,
            "toMs": round(began_ms + 1000 * send.sent / send.rate, 3) if send.rate else began_ms,
            "sentence": (
                f"{send.source} sent {plural(send.sent, 'packet')}: {total.sentence()}. "
                f"{plural(copies, 'copy', 'copies')} on links, {plural(send.duplicates, 'duplicate')}, "
                f"{plural(send.strays, 'stray')}."
            ),
            "members": self._member_rows(send),
            "links": [
                (*self._nodes(self._ends[link]), traffic.packets, traffic.bytes)
                for link, traffic in send.links.items()
            ],
            "failed": [self._nodes(link) for link in send.failed_links],
            "switches": self._switch_rows(send),
        }

    def _member_rows(self, send: SendResult) -> _Rows:
        rows: _Rows = []
        for host, losses in member_losses(send).items():
            row = self._node[host], host_kind(send, losses), losses.owed, losses.delivered, losses.lost
            delay = send.delay_ms.get(host)
            delays = (delay.median, delay.p99, delay.jitter) if delay else (None, None, None)
            rows.append((*row, send.outage_ms.get(host), *delays))
        return rows

    def _switch_rows(self, send: SendResult) -> _Rows:
        on_tree = ObservedTree(send, self._topology).roles
        rows: _Rows = []
        for switch in dict.fromkeys((*on_tree, *send.state)):
            roles, state = on_tree.get(switch, ["idle"]), send.state.get(switch, {})
            row = self._node[switch], switch_kind(roles), self._drawing.role_text(roles)
            rows.append((*row, sum(state.values()), _counts_text(state.items())))
        return rows


def _counts_text(counts: Iterable[tuple[str, int]]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts)
