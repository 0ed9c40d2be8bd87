"""A step's control messages as a sequence chart."""

from collections.abc import Sequence

from markupsafe import Markup

from p4cast.render.page import render
from p4cast.render.plots import COLOURS
from p4cast.result.model import Crossing

_MOST_LANES = 20
_MOST_ROWS = 80


def sequence_chart(crossings: Sequence[Crossing], total: int, began_ms: float) -> Markup:
    """Draw the first messages, with one lane for each node. It stops when the rows or the lanes run out."""
    lanes: dict[str, int] = {}
    rows: list[Crossing] = []
    for crossing in crossings[:_MOST_ROWS]:
        if len({*lanes, crossing.source, crossing.target}) > _MOST_LANES:
            break
        for end in (crossing.source, crossing.target):
            lanes.setdefault(end, len(lanes))
        rows.append(crossing)
    types = dict.fromkeys(row.type for row in rows)
    colours = {kind: COLOURS[place % len(COLOURS)] for place, kind in enumerate(types)}
    return render("sequence.svg", lanes=lanes, rows=rows, colours=colours, total=total, began_ms=began_ms)
