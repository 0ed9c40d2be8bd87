"""Which figures of a comparison are marked best. Losing packets must never win a mark.

Loss can lower every cost. A scheme that does not repair its tree sends fewer copies, holds less state and
needs fewer messages. If it starves the far members, even its copies per delivered packet and its stretch
fall. A member that never gets a packet adds no join time, and a lost packet adds no delay. So a cost is
marked only for a scheme that delivered the most.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction

from p4cast.report.losses import member_losses, total_losses
from p4cast.report.metrics import DELIVERY_RATIO, METRICS, Figures, Metric
from p4cast.result.model import Result

NEARLY_AS_MUCH = Fraction(99, 100)  # of the highest delivery ratio
_TRAFFIC_TOTALS = ("copies", "kilobytes", "busiest_link")


class Ranking:
    def __init__(self, results: Sequence[Result], figures: Mapping[str, Figures]) -> None:
        self._figures = figures
        finished = {result.scheme: result for result in results if not result.error}
        shares = {scheme: _share_delivered(result) for scheme, result in finished.items()}
        highest = max(shares.values(), default=0)

        self.far_behind = [scheme for scheme in finished if shares[scheme] < highest * NEARLY_AS_MUCH]
        """The schemes that delivered so much less that their costs cannot be compared."""

        self._rivals = [
            name for name, result in finished.items() if result.ok and name not in self.far_behind
        ]
        self._leaders = [scheme for scheme in self._rivals if shares[scheme] == highest > 0]
        # With equal totals, a scheme may still have lost the packets of members that are dearer to reach.
        lost = {scheme: _lost_by_member(finished[scheme]) for scheme in self._leaders}
        self._fair_leaders = [name for name in lost if all(lost[name] <= other for other in lost.values())]
        self._best = {metric.key: self._best_at(metric) for metric in METRICS}

    def is_best(self, scheme: str, key: str) -> bool:
        return scheme in self._best[key]

    def _best_at(self, metric: Metric) -> list[str]:
        values = self._values(metric.key, self._rivals)
        if metric.key == DELIVERY_RATIO:
            return [scheme for scheme in self._leaders if scheme in values]
        if metric.key == "delivered" or not values:
            return []
        candidates = self._fair_leaders
        if metric.key in _TRAFFIC_TOTALS:
            # Joins end at different times under each scheme, so one may be owed fewer packets than another.
            delivered = self._values("delivered", self._leaders)
            candidates = [scheme for scheme in candidates if delivered[scheme] == max(delivered.values())]
        # If a rival that delivered a little less is cheaper, nobody is marked.
        lowest = metric.show(min(values.values()))
        return [scheme for scheme in candidates if scheme in values and metric.show(values[scheme]) == lowest]

    def _values(self, key: str, schemes: Sequence[str]) -> dict[str, float]:
        return {scheme: value for scheme in schemes if (value := self._figures[scheme][key]) is not None}


def _share_delivered(result: Result) -> Fraction:
    """The delivery ratio, exactly. Without accounts, it is taken over the packets whose fate is known."""
    losses = total_losses(result.sends)
    if not losses.lost:
        return Fraction(1)
    return Fraction(losses.delivered, losses.delivered + losses.lost.total())


def _lost_by_member(result: Result) -> Counter[tuple[str, str]]:
    lost: Counter[tuple[str, str]] = Counter()
    for send in result.sends:
        for host, losses in member_losses(send).items():
            lost[send.group, host] += losses.lost.total()
    return lost
