"""Tables as CSV, LaTeX and HTML. Whatever a user's file called a thing stays text in all three."""

import html
import math
import numbers
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's closing \\, LaTeX would read these as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "\r": " ",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
for _name in _GREEK.split():  # pdfLaTeX stops at a Greek letter in text.
    _case = "CAPITAL" if _name[0].isupper() else "SMALL"
    _letter = f"GREEK {_case} LETTER {_name.upper().replace('LAMBDA', 'LAMDA')}"
    _LATEX[unicodedata.lookup(_letter)] = f"$\\{_name}$"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SHORT = 24  # characters; a column of longer texts may wrap on the page
_LONG = 45  # rows; a longer LaTeX table breaks across pages


def write_table(frame: pd.DataFrame, stem: Path, caption: str = "", digits: int = 3) -> None:
    """Write `<stem>.csv` in full precision and `<stem>.tex` rounded to `digits` decimals."""
    write_csv(frame, stem.with_name(f"{stem.name}.csv"))
    stem.with_name(f"{stem.name}.tex").write_text(latex_table(frame, caption, digits), "utf-8")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV in which no text can be taken for a formula by a spreadsheet."""
    flat = _flatten(frame)
    for position, kind in enumerate(flat.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            flat.isetitem(position, flat.iloc[:, position].astype(object).map(csv_text))
    flat.columns = [csv_text(name) for name in flat.columns]
    path.parent.mkdir(parents=True, exist_ok=True)
    # With CRLF, the writer quotes a cell that holds either character.
    flat.to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n")


def csv_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    risky = isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    )
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def latex_table(frame: pd.DataFrame, caption: str = "", digits: int = 3) -> str:
    """A booktabs table, ready for `\\input`."""
    flat = _flatten(frame)
    align = "".join("r" if right else "l" for right in _numeric_columns(flat))

    def cell(value: Any) -> str:
        text = format_cell(value, digits)
        return f"${text}$" if _NUMBER.fullmatch(text) and "e" not in text else latex_text(text)

    header = " & ".join(latex_text(name) for name in flat.columns) + r" \\"
    head = [r"\toprule", header, r"\midrule"]
    body = [" & ".join(map(cell, row)) + r" \\" for row in flat.itertuples(index=False)]
    title = [rf"\caption{{{latex_text(caption)}}}"] if caption else []
    if len(flat) > _LONG:
        lines = [r"% Needs \usepackage{booktabs, longtable}", rf"\begin{{longtable}}{{{align}}}"]
        lines += [*(line + r" \\" for line in title), *head, r"\endfirsthead", *head, r"\endhead"]
        lines += [*body, r"\bottomrule", r"\end{longtable}"]
    else:
        lines = [r"% Needs \usepackage{booktabs, adjustbox}", r"\begin{table}[htbp]", r"\centering"]
        lines += [*title, r"\begin{adjustbox}{max width=\linewidth}"]
        lines += [rf"\begin{{tabular}}{{{align}}}", *head, *body, r"\bottomrule"]
        lines += [r"\end{tabular}", r"\end{adjustbox}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def html_table(frame: pd.DataFrame, digits: int = 3) -> str:
    flat = _flatten(frame)
    short = [all(len(str(value)) <= _SHORT for value in column) for _, column in flat.items()]
    classes = [
        ' class="number"' if right else ' class="short"' * unbroken
        for right, unbroken in zip(_numeric_columns(flat), short, strict=True)
    ]

    def row(tag: str, values: Any) -> str:
        cells = (
            f"<{tag}{look}>{html.escape(format_cell(value, digits))}</{tag}>"
            for look, value in zip(classes, values, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(row("td", values) for values in flat.itertuples(index=False))
    return f"<table><thead>{row('th', flat.columns)}</thead><tbody>\n{body}\n</tbody></table>"


def format_cell(value: Any, digits: int = 3) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        number = float(value)
        if math.isnan(number):
            return ""
        if abs(number) >= 1e7 or (digits >= 3 and 1e-10 < abs(number) < 10.0**-digits):
            return f"{number:.1e}"
        return f"{round(number, digits) + 0.0:.{digits}f}"
    return "" if value is None or value is pd.NA else str(value)


def _flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with the index as leading columns, unless it only counts the rows."""
    flat = frame.copy()
    flat.columns = [
        " ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in flat.columns
    ]
    if frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index):
        return flat.reset_index(drop=True)
    names = [str(name or "") for name in frame.index.names]
    return flat.reset_index(names=names, allow_duplicates=True)


def _numeric_columns(flat: pd.DataFrame) -> list[bool]:
    return [
        any(isinstance(v, numbers.Real) and not isinstance(v, bool) and v == v for v in column)
        for _, column in flat.items()
    ]
