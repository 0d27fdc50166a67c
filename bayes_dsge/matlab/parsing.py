"""Helpers for parsing: Lark parsers, numbers, and the messages of syntax errors."""

from functools import cache
from pathlib import Path

from lark import Lark, Transformer, UnexpectedInput, UnexpectedToken

from bayes_dsge.matlab.source import excerpt


@cache
def parser(grammar: Path, *starts: str, builder: type[Transformer] | None = None) -> Lark:
    text = grammar.read_text(encoding="utf-8")
    return Lark(text, parser="lalr", start=list(starts), transformer=builder and builder())


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def real(token: str) -> float:
    """A number as Dynare and MATLAB write it: the exponent's letter may be `d`."""
    return float(token.lower().replace("d", "e"))


def syntax_error(error: UnexpectedInput, text: str) -> tuple[int, str]:
    """Where in the text parsing stopped, and a sentence about it."""
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        unclosed = text.count("(") > text.count(")")
        reason = "has a bracket that is not closed" if unclosed else "is incomplete"
        return len(text.rstrip()), f"Syntax error: `{excerpt(text)}` {reason}."
    at = error.pos_in_stream or 0
    found = str(error.token) if isinstance(error, UnexpectedToken) else text[at : at + 1]
    before = text[:at].rstrip()
    after = f" after `{excerpt(before[-30:])}`" if before else ""
    hint = " Is a `;` missing on the line before?" if "\n" in text[len(before) : at] else ""
    return at, f"Syntax error: did not expect {excerpt(found)!r}{after}.{hint}"
