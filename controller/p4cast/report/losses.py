"""What members were owed, what they got, and why they did not get the rest."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from p4cast.files.words import plural
from p4cast.result.model import SendResult


class CauseWords(NamedTuple):
    heading: str  # in a table
    phrase: str  # after a number of lost packets


CAUSES = {
    "link_loss": CauseWords("link loss", "on lossy links"),
    "queue": CauseWords("full queue", "in full queues"),
    "cut_off": CauseWords("cut off", "while cut off from the source"),
    "joining": CauseWords("joining", "while joining"),
    "leaving": CauseWords("leaving", "while leaving"),
    "repairing": CauseWords("repairing", "during repairs"),
    "switching": CauseWords("switching", "while switching trees"),
    "unexplained": CauseWords("unexplained", "unexplained"),
    # A result that was saved without accounts knows only `cut_off` and these two.
    "changing": CauseWords("during changes", "during joins, leaves and repairs"),
    "missing": CauseWords("cause not recorded", "for a cause that was not recorded"),
}


class Losses(NamedTuple):
    """The packets of one member, or the sum over several."""

    owed: int | None  # None if the result was saved without accounts
    delivered: int
    lost: Counter[str]  # by a key of CAUSES

    @property
    def complete(self) -> bool:
        """Something was delivered, and nothing was lost."""
        return self.delivered > 0 and not self.lost

    def is_fault(self, send: SendResult) -> bool:
        """Whether these losses are a reason why the send failed."""
        return not send.ok and bool(self.lost["unexplained"] or self.lost["missing"])

    def figure(self) -> str:
        """Such as "297/500". Without accounts, it counts only the packets whose fate is known."""
        return f"{self.delivered:,}/{self.delivered + self.lost.total():,}"

    def sentence(self) -> str:
        if self.owed is None:
            text = f"{self.delivered:,} delivered (this result does not record how many packets were owed)"
        else:
            text = f"{self.delivered:,} of {plural(self.owed, 'owed packet')} delivered"
        if self.lost:
            text += f"; lost {causes_in_words(self.lost)}"
        return text


def causes_in_words(lost: Counter[str]) -> str:
    return ", ".join(f"{count:,} {CAUSES[cause].phrase}" for cause, count in lost.most_common())


def member_losses(send: SendResult) -> dict[str, Losses]:
    if not send.account:
        return {host: _without_account(send, host) for host in send.received}
    return {
        host: Losses(account.owed, account.delivered, _above_zero(account.lost.items()))
        for host, account in send.account.items()
    }


def total_losses(sends: Iterable[SendResult]) -> Losses:
    members = [losses for send in sends for losses in member_losses(send).values()]
    lost: Counter[str] = Counter()
    for member in members:
        lost.update(member.lost)
    owed = [member.owed for member in members if member.owed is not None]
    delivered = sum(member.delivered for member in members)
    return Losses(sum(owed) if len(owed) == len(members) else None, delivered, lost)


def worst_first(sends: Iterable[SendResult]) -> list[SendResult]:
    """The sends that failed and then the others, each in the order of the packets that they lost."""
    return sorted(sends, key=lambda send: (send.ok, -total_losses([send]).lost.total()))


def _without_account(send: SendResult, host: str) -> Losses:
    lost = {
        "cut_off": send.cut_off.get(host, 0),
        "changing": send.transient[host].missing if host in send.transient else 0,
        "missing": send.missing.get(host, 0),
    }
    return Losses(None, send.received[host], _above_zero(lost.items()))


def _above_zero(counts: Iterable[tuple[str, int]]) -> Counter[str]:
    return Counter({cause: count for cause, count in counts if count})
