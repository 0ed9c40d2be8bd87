"""What every page, table and plot shares. Users' names stay text in all of them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from p4cast.files.write import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c564b", "#7f7f7f")
"""Okabe and Ito's, which colour-blind readers can tell apart, and two more."""

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("p4cast.render"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, duration=duration)
    return environment


def render(template: str, **values: object) -> Markup:
    """A template from `templates/`. A page extends `base.html`."""
    return Markup(plain(_templates().get_template(template).render(values)))


def plain(text: str) -> str:
    """Without the characters that XML forbids and that a terminal would obey."""
    return _NOT_XML.sub("\ufffd", text)


def number(value: float | None, digits: int = 0) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def duration(ms: float | None) -> str:
    return "–" if ms is None else f"{ms / 1000:,.2f} s" if ms >= 1000 else f"{ms:.1f} ms"


def write_csv(path: Path, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith((*"=+-@\t\r",)) else cell for cell in row
        )
    write_whole(path, text.getvalue())


def label(text: str) -> str:
    """A name for matplotlib, which would read dollar signs as mathematics."""
    return plain(text).replace("$", r"\$")


def save_plot(figure: "Figure", stem: Path) -> Markup:
    """Write STEM.svg and STEM.pdf, and return the SVG for a page."""
    from matplotlib import rc_context

    svg, pdf = io.StringIO(), io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": stem.name, "pdf.fonttype": 42}):
        figure.savefig(
            svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None}
        )
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    write_whole(stem.with_name(f"{stem.name}.svg"), svg.getvalue())
    write_whole(stem.with_name(f"{stem.name}.pdf"), pdf.getvalue())
    return Markup(svg.getvalue()[svg.getvalue().index("<svg") :])
