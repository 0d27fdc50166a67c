"""Files of code, and the places in them that messages point to."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge._base.model_files import found, located
from bayes_dsge._base.text import decode, read_bytes
from bayes_dsge.matlab import limits

_STRING_OR_COMMENT = re.compile(
    r"""('[^'\n]*'|"[^"\n]*")|/\*(?s:.*?)(?:\*/|\Z)|%\{\s*\n(?s:.*?)(?:%\}|\Z)|(?:%|//).*"""
)


class Refusal(InputError):
    """A fault at a known line of a file."""


class Place(NamedTuple):
    file: Path
    line: int

    def __str__(self) -> str:
        return f"{self.file.name}, line {self.line}"

    def refusal(self, reason: str) -> Refusal:
        return Refusal(f"{self}: {reason}")

    def warn(self, reason: str) -> None:
        warn(f"{self}: {reason}")


def read_lines(path: Path, most: int = limits.FILE_BYTES, encoding: str | None = None) -> list[str]:
    """The lines of a `.m` or `.mod` file. A garbled comment does no harm, so gets no warning."""
    without_comments = partial(_STRING_OR_COMMENT.sub, r"\1")
    text = decode(read_bytes(path, most), path.name, encoding, without_comments)
    return text.replace("\xa0", " ").split("\n")


def find_file(name: str, folders: Sequence[Path], suffixes: Sequence[str] = ("",)) -> Path | None:
    """The first file of that name. Windows paths are allowed, and so is a difference of case."""
    for folder in folders:
        for suffix in suffixes:
            try:
                path = located(folder / (name.replace("\\", "/") + suffix))
                if path.is_file():
                    return found(path)
                for other in sorted(path.parent.iterdir()):
                    if other.name.lower() == path.name.lower() and other.is_file():
                        return found(other)
            except (OSError, ValueError):
                continue
    return None


def excerpt(text: str, most: int = 50) -> str:
    """The start of some code, on one line."""
    line = " ".join(text[: 20 * most].split())
    return line if len(line) <= most else line[: most - 3] + "..."
