"""Plots with matplotlib, which is imported only when one is drawn."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from markupsafe import Markup

from p4cast.files.write import write_whole
from p4cast.render.folder import File
from p4cast.render.text import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c564b", "#7f7f7f")
"""Okabe and Ito's colours, which colour-blind readers can tell apart, and two more."""

# Without a date, the same figure always gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "svg": {"Date": None, "Creator": None, "Type": None, "Format": None},
    "pdf": {"CreationDate": None},
}


def label(text: str) -> str:
    """A user's name for matplotlib, which would read dollar signs as mathematics."""
    return plain(text).replace("$", r"\$")


def new_figure(width: float, height: float, arrange_panels: bool = True) -> "Figure":
    """The size is in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained" if arrange_panels else None)


def style_panel(axes: "Axes", title: str, grid: bool = True) -> None:
    axes.set_title(label(title), fontsize=10, loc="left", fontweight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    if grid:
        axes.grid(color="#e3e7ec")


def picture(figure: "Figure", kind: str, name: str, **options: Any) -> bytes:
    """The figure as "svg", "pdf" or "png". `options` are those of matplotlib's `savefig`.

    `name` seeds the ids in an SVG, so the figures on one page need different names.
    """
    from matplotlib import rc_context

    content = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": name, "pdf.fonttype": 42}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, metadata=_METADATA.get(kind), **options)
    return content.getvalue()


class DrawnPlot(NamedTuple):
    files: list[File]  # NAME.svg and NAME.pdf
    inline: Markup  # the SVG element, for a page


def draw_plot(figure: "Figure", name: str) -> DrawnPlot:
    svg = picture(figure, "svg", name).decode()
    files: list[File] = [(f"{name}.svg", svg), (f"{name}.pdf", picture(figure, "pdf", name))]
    return DrawnPlot(files, Markup(svg[svg.index("<svg") :]))


def save_plot(figure: "Figure", stem: Path) -> Markup:
    """Write STEM.svg and STEM.pdf, and return the SVG for a page."""
    plot = draw_plot(figure, stem.name)
    for name, content in plot.files:
        write_whole(stem.with_name(name), content)
    return plot.inline
