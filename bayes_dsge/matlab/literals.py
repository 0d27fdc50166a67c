"""Long matrices of plain numbers, which are too slow to parse entry by entry."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

MARK = "\1"
"""Follows the opening bracket of such a matrix in rewritten code."""

_SHORTEST = 100
_NUMBER = r"[-+]?+(?:(?:\d++(?:\.\d*+)?+|\.\d++)(?:[eEdD][-+]?\d++)?+|NaN|nan|Inf|inf)"
_PLAIN = re.compile(rf"(?:[ \t,;]*+{_NUMBER}(?![^ \t,;\]]))*+[ \t,;]*+", re.ASCII)


def scan(lines: Sequence[tuple[str, Any]], row: int, at: int) -> tuple[str, int, int] | None:
    """Such a matrix as one token, if its entries start here, and the line and offset after it."""
    parts = []
    for last in range(row, len(lines)):
        line = lines[last][0]
        text = line.removesuffix("...")
        end = _PLAIN.match(text, at).end()  # type: ignore[union-attr]
        parts.append(text[at:end])
        if end < len(text):
            body = "".join(parts)
            closed = text[end] == "]" and len(body) >= _SHORTEST
            return (f"[{MARK}{body}]", last, end + 1) if closed else None
        parts.append(";" if text == line else " ")
        at = 0
    return None


def matrix(body: str) -> np.ndarray | None:
    """The numbers between the brackets, or `None` if the rows differ in length."""
    rows = body.removeprefix(MARK).lower().replace("d", "e").replace(",", " ").split(";")
    widths = {len(row.split()) for row in rows} - {0}
    if len(widths) > 1:
        return None
    entries = np.fromiter((float(entry) for row in rows for entry in row.split()), float)
    return entries.reshape(-1, *widths) if widths else np.zeros((0, 0))
