"""A picture of a topology, as SVG, PNG or PDF."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from p4cast.render.plots import new_figure, picture
from p4cast.topology.builder import counted
from p4cast.topology.layout import layout
from p4cast.topology.model import Topology

KINDS = ("svg", "png", "pdf")
MAX_DRAWN = 5000  # switches
_MAX_LABELLED = 300
_MAX_HOSTS_SHOWN = 70

Box = tuple[float, float, float, float]


def draw(topology: Topology, kind: str) -> bytes:
    places = layout(topology)
    count = len(places)
    points = np.array(list(places.values()))
    side = min(max(2.2 * math.sqrt(count), 5), 26) if count <= _MAX_LABELLED else 16  # inches
    margin = 1.1
    width, height = points.max(axis=0) * side + 2 * margin
    figure = new_figure(width, height, arrange_panels=False)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-margin, width - margin), ylim=(-margin, height - margin))
    axes.set_axis_off()
    points *= side
    at = dict(zip(places, points, strict=True))
    dense = len(topology.links) > 1000
    lines = [(at[link.a], at[link.b]) for link in topology.links]
    axes.add_collection(LineCollection(lines, colors="#9aa7b4", linewidths=0.4 if dense else 1.1, zorder=1))
    hosts = defaultdict(list)
    for host, switch in topology.hosts.items():
        hosts[switch].append(host)
    faces = ["#1f6fb2" if switch in hosts else "white" for switch in places]
    size = 90 if count <= _MAX_LABELLED else 14
    axes.scatter(points[:, 0], points[:, 1], s=size, c=faces, edgecolors="#1f6fb2", linewidths=1.2, zorder=2)
    if count <= _MAX_LABELLED:
        shown = hosts if len(topology.hosts) <= _MAX_HOSTS_SHOWN else {}
        _label(axes, {(x, y): _caption(switch, shown.get(switch, [])) for switch, (x, y) in at.items()})
    totals = zip((count, len(topology.links), len(topology.hosts)), ("switch", "link", "host"), strict=True)
    title = f"{topology.name}: {', '.join(counted(*total) for total in totals)}"
    figure.text(0.2 / width, 1 - 0.2 / height, title, size=max(side, 11), va="top", parse_math=False)
    return picture(figure, kind, "topology", dpi=110, bbox_inches="tight", facecolor="white")


def _caption(switch: str, hosts: list[str]) -> list[str]:
    listed = " ".join(hosts) if len(hosts) <= 3 else f"{hosts[0]} … {hosts[-1]}"
    return [text if len(text) <= 28 else text[:27] + "…" for text in (switch, listed) if text]


def _label(axes: Axes, captions: dict[tuple[float, float], list[str]]) -> None:
    """Put each caption on the side of its switch where it hides the least. Lengths are in inches."""
    line = 0.15  # the height of a line of text
    taken: list[Box] = [(x - 0.07, y - 0.07, x + 0.07, y + 0.07) for x, y in captions]
    for (x, y), caption in captions.items():
        w, h = 0.036 * max(map(len, caption)) + 0.02, line * len(caption) / 2  # half its width and height
        sides = ((0, -1), (0, 1), (1, 0), (-1, 0), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8), (-0.8, -0.8))
        centres = [(x + dx * (w + 0.09), y + dy * (h + 0.09)) for dx, dy in sides]
        boxes = np.array([(cx - w, cy - h, cx + w, cy + h) for cx, cy in centres])[:, None]
        others = np.array(taken)
        overlap = np.minimum(boxes[..., 2:], others[:, 2:]) - np.maximum(boxes[..., :2], others[:, :2])
        best = int(overlap.clip(0).prod(axis=2).sum(axis=1).argmin())
        taken.append(tuple(boxes[best, 0]))
        cx, cy = centres[best]
        for row, (text, colour) in enumerate(zip(caption, ("#17212b", "#a04a00"), strict=False)):
            background = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.4}
            middle = cy + h - (row + 0.5) * line
            axes.text(
                cx,
                middle,
                text,
                size=9 - row,
                color=colour,
                ha="center",
                va="center",
                bbox=background,
                parse_math=False,
            )
