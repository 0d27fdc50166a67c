"""Typesetting a table of texts for a plain `article`, under any of LaTeX's engines."""

import html
import itertools
import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    # After a row's closing \\, LaTeX would read these as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\N{MINUS SIGN}": "$-$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\le$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\ge$",
    "\N{ALMOST EQUAL TO}": r"$\approx$",
    "\N{INFINITY}": r"$\infty$",
    "\N{INCREMENT}": r"$\Delta$",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}
GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
# pdfLaTeX stops at a Greek letter in text. HTML names the letters as LaTeX does.
_ESCAPES |= {html.unescape(f"&{name};"): f"$\\{name}$" for name in GREEK.split()}
# What pdfLaTeX sets with no package: these, and ASCII letters under these accents.
_PLAIN = set("£€¥°±²³¹½¼¾§µßæÆøØœŒłŁ…\u00d7\u0131\u2013\u2014\u2018\u2019\u201c\u201d")
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327")
_UNICODE_ENGINE = r"\ifdefined\Umathchar"
_NUMBER = re.compile(r"(-?\d+\.?\d*)(?:e([+-]\d+))?", re.ASCII)
_LETTER = "|".join(GREEK.split())
_SYMBOL = re.compile(rf"({_LETTER})(?:_([A-Za-z0-9]+)|([0-9]+))?")
_PACKAGES = r"% Needs \usepackage{booktabs, adjustbox, longtable}"
_NEEDS_LONGTABLE = r"\ifdefined\endhead\else\errmessage{This table needs the package longtable}\fi"

_ROWS = 45  # A longer table breaks across pages, and so cannot be scaled down.
_FITS, _FITS_SMALL, _FITS_SCALED = 66, 78, 140  # characters in a line
_BOX = r"max width=\linewidth, max totalheight=0.9\textheight"
_CELL = 28  # characters; a longer text wraps


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    numeric: bool
    symbols: Mapping[str, str] = {}  # LaTeX that takes the place of a cell or of the heading

    @property
    def lines(self) -> list[str]:
        """The heading, broken where that makes the column narrower."""
        longest = max(map(len, [*self.cells, *self.heading.split()]), default=0)
        width = max(min(longest, _CELL), len(self.heading) // 2, 1)
        return textwrap.wrap(self.heading, width, break_long_words=False, break_on_hyphens=False)

    @property
    def width(self) -> int:
        """In characters, with the gap to the next."""
        return 2 + max([0, *map(len, self.lines), *map(_cell_width, self.cells)])


def _cell_width(cell: str) -> int:
    """In characters of a digit's width. A power of ten takes more once set."""
    if number := _NUMBER.fullmatch(cell):
        return len(cell) + 3 * bool(number[2])
    return min(len(cell), _CELL) if " " in cell else len(cell)


def escaped(text: str) -> str:
    """Text that stays text. A script that pdfLaTeX lacks is a `?` there, and not an error."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    parts = []
    for known, run in itertools.groupby(text, _pdflatex_can_set):
        part = "".join(_ESCAPES.get(c, c) for c in run if unicodedata.category(c) != "Cc")
        parts.append(part if known else rf"{{{_UNICODE_ENGINE}{{}}{part}\else?\fi}}")
    return "".join(parts).replace("--", "-{}-")


def greek(name: str) -> str | None:
    """A name such as `rho_g` as mathematics. Only letters and digits of it reach LaTeX."""
    if not (match := _SYMBOL.fullmatch(name)):
        return None
    letter, index = match[1], match[2] or match[3]
    if not index:
        return rf"$\{letter}$"
    if index in GREEK.split():
        index = rf"\{index}"
    elif len(index) > 1:
        index = rf"\mathrm{{{index}}}"
    return rf"$\{letter}_{{{index}}}$"


def is_plain(text: str) -> bool:
    """Whether pdfLaTeX can set all of it."""
    return all(map(_pdflatex_can_set, unicodedata.normalize("NFC", text)))


def _pdflatex_can_set(character: str) -> bool:
    parts = unicodedata.normalize("NFD", character)
    accented = parts[0].isascii() and _ACCENTS.issuperset(parts[1:]) and ord(character) < 0x180
    return accented or character in _ESCAPES or character in _PLAIN


def typeset(keys: Sequence[Column], values: Sequence[Column], caption: str, label: str) -> str:
    """A booktabs table. One that is too wide goes on below, with its `keys` again.

    `caption` is LaTeX. Without one the table has no number, and so no label.
    """
    rows = len([*keys, *values][0].cells)
    panels = _split_columns(keys, values, _FITS_SCALED)
    key = re.sub(r"[^A-Za-z0-9:._/+-]", "-", label)
    title = [rf"\caption{{{caption}}}" + rf"\label{{{key}}}" * bool(key)] if caption else []
    if len(panels) * (rows + 4) - 4 <= _ROWS:
        lines = _floating_table(panels, len(keys), title)
    else:
        lines = _longtable(_split_columns(keys, values, _FITS_SMALL), len(keys), title)
    notes = [_PACKAGES]
    if any(_UNICODE_ENGINE in line for line in lines):
        notes.append("% pdfLaTeX prints ? for a script that needs XeLaTeX or LuaLaTeX, and a font.")
    return "\n".join([*notes, *lines]) + "\n"


def _split_columns(
    keys: Sequence[Column], values: Sequence[Column], most: int
) -> list[list[Column]]:
    """As few groups of about as many columns as keep each within `most` characters."""
    panels = [list(keys)]
    for count in range(1, len(values) + 1):
        size = -(-len(values) // count)
        panels = [[*keys, *values[i : i + size]] for i in range(0, len(values), size)]
        if max(map(_width, panels)) <= most:
            break
    return panels


def _width(columns: Sequence[Column]) -> int:
    return sum(column.width for column in columns)


def _floating_table(panels: list[list[Column]], keys: int, title: list[str]) -> list[str]:
    lines = [r"\begin{table}[htbp]", r"\centering", *title]
    lines += [r"\setlength{\tabcolsep}{4pt}"] * (max(map(_width, panels)) > _FITS)
    for columns in panels:
        align, head, body = _grid(columns, keys, once=True)
        lines += [r"\par\medskip", rf"\begin{{adjustbox}}{{{_BOX}}}"]
        lines += [rf"\begin{{tabular}}{{{align}}}", *head, *body, r"\bottomrule"]
        lines += [r"\end{tabular}", r"\end{adjustbox}"]
    return [*lines, r"\end{table}"]


def _longtable(panels: list[list[Column]], keys: int, title: list[str]) -> list[str]:
    lines = [_NEEDS_LONGTABLE, r"\begingroup"]
    lines += [r"\footnotesize\setlength{\tabcolsep}{4pt}"] * (max(map(_width, panels)) > _FITS)
    for number, columns in enumerate(panels):
        align, head, body = _grid(columns, keys, once=False)  # A page may begin at any row.
        # Each longtable takes a number, with a caption or without.
        lines += [r"\addtocounter{table}{-1}"] * (number > 0 or not title)
        lines += [rf"\begin{{longtable}}{{{align}}}"]
        lines += [rf"{line} \\" for line in title if number == 0]
        lines += [*head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"]
        lines += [*body, r"\end{longtable}"]
    return [*lines, r"\endgroup"]


def _grid(columns: Sequence[Column], keys: int, once: bool) -> tuple[str, list[str], list[str]]:
    """The alignments, the head and the body. With `once`, an outer key is not repeated."""
    align = ["r" if column.numeric else "l" for column in columns]
    headings = [
        [c.symbols[c.heading]] if c.heading in c.symbols else list(map(escaped, c.lines))
        for c in columns
    ]
    stacked = [
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"
        if len(lines) > 1
        else "".join(lines)
        for side, lines in zip(align, headings, strict=True)
    ]
    body: list[str] = []
    last: tuple[str, ...] = ()
    for row in zip(*(column.cells for column in columns), strict=True):
        same = sum(row[:count] == last[:count] for count in range(1, keys))
        body += [r"\addlinespace"] * (keys > 1 and bool(last) and not same)
        cells = [
            "" if once and i < same else columns[i].symbols.get(text) or _cell(text)
            for i, text in enumerate(row)
        ]
        body.append(" & ".join(cells) + r" \\")
        last = row
    return "".join(align), [r"\toprule", " & ".join(stacked) + r" \\", r"\midrule"], body


def _cell(text: str) -> str:
    if number := _NUMBER.fullmatch(text):
        digits, power = number.groups()
        return rf"${digits}\times10^{{{int(power)}}}$" if power else f"${digits}$"
    if text in ("inf", "-inf"):
        return rf"${text.removesuffix('inf')}\infty$"
    if len(text) > _CELL and " " in text:
        return rf"\parbox[t]{{{_CELL / 2:g}em}}{{\raggedright {escaped(text)}\strut}}"
    return escaped(text)
