"""A small copy of matplotlib's font, for reports that have many plots.

Each PDF embeds a subset of its font. Cutting one from all of DejaVu Sans takes longer than drawing the plot.
"""

import atexit
from functools import cache
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp

from fontTools import subset
from matplotlib import get_data_path
from matplotlib.figure import Figure
from matplotlib.text import Text

_CHARACTERS = frozenset(map(chr, range(0x20, 0x100))) | frozenset("\n†‡−…")


def use_small_font(figure: Figure) -> None:
    """Set it on each text that has only its characters, unless the user's matplotlibrc names another font."""
    for text in figure.findobj(Text):
        if _CHARACTERS.issuperset(text.get_text()) and text.get_fontname() == "DejaVu Sans":
            text.get_fontproperties().set_file(_small_font())


@cache
def _small_font() -> str:
    options = subset.Options(legacy_kern=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    font = subset.load_font(str(Path(get_data_path(), "fonts/ttf/DejaVuSans.ttf")), options)
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=map(ord, _CHARACTERS))
    subsetter.subset(font)
    folder = mkdtemp(prefix="p4cast-")
    atexit.register(rmtree, folder, ignore_errors=True)
    path = str(Path(folder, "DejaVuSans.ttf"))
    subset.save_font(font, path, options)
    return path
