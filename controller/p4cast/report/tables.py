"""A run's figures as CSV files. A new column goes at the end, so that no column moves."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, get_args

from p4cast.render.csv_files import csv_text
from p4cast.render.folder import File
from p4cast.report.tree import LinkEnds
from p4cast.result.model import Cause, Crossing, Result, SendResult

_CAUSES = get_args(Cause)
_DELIVERY_HEADER = (
    *("step", "group", "host", "sent", "received", "missing", "cut_off", "outage_ms"),
    *("owed", "delivered", *(f"lost_{cause}" for cause in _CAUSES)),
)


class LinkRow(NamedTuple):
    link: str  # its key in the result
    packets: int
    bytes: int
    source: str
    target: str
    failed: bool  # it was down at some time during the send


def link_rows(send: SendResult, ends: LinkEnds) -> list[LinkRow]:
    """Each direction of a link that carried copies."""
    failed = set(map(frozenset, send.failed_links))
    return [
        LinkRow(link, traffic.packets, traffic.bytes, *ends[link], frozenset(ends[link]) in failed)
        for link, traffic in send.links.items()
    ]


def csv_files(result: Result, sends: Sequence[SendResult], ends: LinkEnds) -> Iterator[File]:
    yield "tables/delivery.csv", csv_text(_DELIVERY_HEADER, (row for s in sends for row in _delivery_rows(s)))
    links = ((send.step, send.group, *row) for send in sends for row in link_rows(send, ends))
    yield "tables/links.csv", csv_text(("step", "group", *LinkRow._fields), links)
    state = (
        (send.step, send.group, switch, kind, entries)
        for send in sends
        for switch, kinds in send.state.items()
        for kind, entries in kinds.items()
    )
    yield "tables/state.csv", csv_text(("step", "group", "switch", "kind", "entries"), state)
    messages = (list(crossing.model_dump().values()) for crossing in result.crossings)
    yield "tables/messages.csv", csv_text(list(Crossing.model_fields), messages)


def _delivery_rows(send: SendResult) -> Iterator[list[object]]:
    """A result that was saved without accounts leaves their columns empty."""
    for host in dict.fromkeys((*send.received, *send.account)):
        row: list[object] = [send.step, send.group, host, send.sent, send.received.get(host, 0)]
        row += [send.missing.get(host, 0), send.cut_off.get(host, 0), send.outage_ms.get(host, 0)]
        if account := send.account.get(host):
            row += [account.owed, account.delivered, *(account.lost.get(cause, 0) for cause in _CAUSES)]
        yield row + [None] * (len(_DELIVERY_HEADER) - len(row))
