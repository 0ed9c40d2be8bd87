"""Tables for LaTeX. They need the booktabs package."""

from collections.abc import Sequence

from p4cast.render.text import plain

_CHARACTERS_PER_COLUMN = 60
_REPLACEMENTS = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row, these would be read as arguments of the rule or the line break before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\n": " ",
        "\r": " ",
        "±": r"$\pm$",
        "−": "$-$",
        "–": "--",
        "†": r"$^\dagger$",
        "‡": r"$^\ddagger$",
        "µ": r"$\mu$",
        "μ": r"$\mu$",
        "\ufffd": "?",
    }
)


def escape(text: str) -> str:
    return plain(text).translate(_REPLACEMENTS)


def latex_table(caption: str, header: Sequence[str], rows: Sequence[Sequence[str]], label: str) -> str:
    """A table for `\\input`. One that is too wide for one column of a paper spans both."""
    width = sum(max(map(len, column)) + 1 for column in zip(header, *rows, strict=True))
    environment = "table" if width <= _CHARACTERS_PER_COLUMN else "table*"

    def line(cells: Sequence[str]) -> str:
        return "    " + " & ".join(map(escape, cells)) + r" \\"

    lines = [
        r"% It needs \usepackage{booktabs}.",
        rf"\begin{{{environment}}}",
        rf"  \caption{{{escape(caption)}}}",
        rf"  \label{{tab:{label}}}",
        r"  \centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"  \begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"    \toprule",
        line(header),
        r"    \midrule",
        *map(line, rows),
        r"    \bottomrule",
        r"  \end{tabular}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"
