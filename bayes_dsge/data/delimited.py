"""Text files of separated values, with the separator found from their content."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.cells import clean, is_gap
from bayes_dsge.data.date_cells import is_date_heading, is_value
from bayes_dsge.data.grid import Grid, check_size

# Where two fit equally well the earlier wins. "  " is two spaces or more, and "\0" is none.
_DELIMITERS = ("\t", ";", ",", "|", "  ", " ", "\0", ":", "~", "^")
_SAMPLE_LINES = 300


def read_delimited(name: str, text: str) -> Grid:
    """The rows of a CSV file or one of its kin."""
    check_size(name, text.count("\n") - 1)
    lines = text.split("\n")
    if text.lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError(f"{name} is a web page or XML. Save its table as CSV or Excel.")
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = declared[1], ""
    elif re.match(r"[\w,]+\\(TIME_PERIOD|time) ?\t", lines[0]):
        delimiter, lines = "\t", list(map(_without_eurostat_marks, lines))
    else:
        sample = [line[:5000] for line in lines[:_SAMPLE_LINES]]
        present = [d for d in _DELIMITERS if d == "\0" or any(d in line for line in sample)]
        delimiter = min(present, key=lambda candidate: _delimiter_penalty(name, sample, candidate))
    check_size(name, 1, text.count(delimiter) if delimiter.strip(" ") else len(text.split()))
    numbered = list(_split(name, lines, delimiter))
    for number, row in numbered:
        for cell in row:
            inner = cell.split("\n")[1:] if "\n" in cell else []
            if any(delimiter in line and is_value(line.split(delimiter)[0]) for line in inner):
                raise InputError(f"{name}, row {number}: a quotation mark is never closed.")
    return Grid(name, [row for _, row in numbered], [n for n, _ in numbered], delimiter=delimiter)


def _split(name: str, lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == "  ":
        lines, delimiter = [re.sub(r"\s{2,}", "\t", line.strip()) for line in lines], "\t"
    elif delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            yield number, [clean(cell) for cell in row]
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a cell is too long, or a quotation mark is never closed."
        ) from None


def _without_eurostat_marks(line: str) -> str:
    """Eurostat's TSV packs a row's labels into its first cell, and puts flags after a value."""
    labels, tab, values = line.partition("\t")
    labels = labels.partition("\\")[0].replace(",", "\t")
    return labels + tab + re.sub(r"(?<=[\d:]) [a-z@][a-zA-Z@]*(?=\t|$)", "", values)


def _delimiter_penalty(name: str, lines: list[str], delimiter: str) -> tuple[bool, int, int]:
    """How badly a separator fits: no header, digits outside numbers and dates, uneven rows.

    General sniffers know neither decimal commas nor dates, so they split `1,5` and `1993:4`.
    """
    try:
        rows = [row for _, row in _split(name, lines, delimiter) if any(row)]
    except InputError:
        return True, 2**62, 0
    if 2 * sum(len(row) > 1 for row in rows) > len(rows):
        rows = [row for row in rows if len(row) > 1]  # The others are titles and notes.
    stray = sum(
        sum(map(str.isdigit, cell))
        for row in rows
        if any(map(is_value, row))
        for cell in row
        if not is_value(cell)
    )
    plain = [row for row in rows if not any(map(is_value, row))]
    stray += sum(character.isdigit() for row in plain for cell in row for character in cell)
    widths = Counter(len(row) for row in rows if any(map(is_value, row)))
    usual, count = widths.most_common(1)[0] if widths else (0, 0)
    headed = any(len(row) == usual and not all(map(is_gap, row)) for row in plain)
    if not headed and 2 * count > widths.total():  # The header may be a row of dates.
        first = next(row for row in rows if len(row) == usual)
        headed = not is_value(first[0]) and sum(map(is_date_heading, first)) >= 3
    # A few digits in a title or a header say nothing, so count them by the row.
    return not headed, round(2 * stray / max(len(rows), 1)), widths.total() - count
