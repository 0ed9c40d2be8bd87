"""Tables for LaTeX. They need the booktabs package."""

from collections.abc import Iterable, Sequence

from p4cast.render.text import plain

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


def latex_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], label: str) -> str:
    """A `table` for `\\input`. Its first column is set to the left, and the others to the right."""

    def line(cells: Sequence[str]) -> str:
        return "    " + " & ".join(map(escape, cells)) + r" \\"

    lines = [
        r"% It needs \usepackage{booktabs}.",
        r"\begin{table}",
        rf"  \caption{{{escape(caption)}}}",
        rf"  \label{{tab:{label}}}",
        r"  \centering\footnotesize",
        rf"  \begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"    \toprule",
        line(header),
        r"    \midrule",
        *map(line, rows),
        r"    \bottomrule",
        r"  \end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
