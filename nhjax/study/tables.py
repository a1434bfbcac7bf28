# ruff: noqa: RUF001
"""A table as CSV, Markdown or LaTeX. Users' names stay text in each."""

import re
import unicodedata
from typing import TYPE_CHECKING, Any

from nhjax._text import figure, inert

if TYPE_CHECKING:
    import pandas as pd


def _symbols() -> dict[str, str]:
    found = {"ς": "varsigma", "ϕ": "phi", "ϑ": "vartheta", "ϵ": "epsilon", "µ": "mu", "ℓ": "ell"}
    found |= {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "→": "to"}
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        found[letter] = name.lower() if letter.islower() else name.capitalize()
    found = {letter: "\\" + name for letter, name in found.items()} | {"−": "-", "ο": "o", "′": "'"}
    found |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
    for mark, digits in (("_", "₀₁₂₃₄₅₆₇₈₉"), ("^", "⁰¹²³⁴⁵⁶⁷⁸⁹")):
        found |= {digit: f"{{}}{mark}{value}" for value, digit in enumerate(digits)}
    return found


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # pdflatex reads no Greek letter or mathematical sign from UTF-8.
    **{letter: f"${command}$" for letter, command in _symbols().items()},
}


def to_csv(table: "pd.DataFrame") -> str:
    return str(table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n"))


def _cells(table: "pd.DataFrame", escape: Any) -> list[list[str]]:
    return [
        [escape(" ".join(cell.split())) if isinstance(cell, str) else figure(cell) for cell in row]
        for row in [table.columns, *table.itertuples(index=False)]
    ]


def _is_number(table: "pd.DataFrame") -> list[bool]:
    return [kind.kind in "fi" for kind in table.dtypes]


def to_markdown(table: "pd.DataFrame") -> str:
    special = r"([\\`*\[\]<>|&~$]|(?<!\w)_|_(?!\w))"
    header, *rows = _cells(table, lambda text: re.sub(special, r"\\\1", text))
    rule = ["---:" if number else "---" for number in _is_number(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def to_latex(table: "pd.DataFrame") -> str:
    cells = _cells(table, lambda text: "".join(_LATEX.get(c, c) for c in text))
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    columns = "".join("r" if number else "l" for number in _is_number(table))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
