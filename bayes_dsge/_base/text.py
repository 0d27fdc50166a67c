"""Read a file as bytes, and decode bytes as text."""

import re
from collections.abc import Callable
from pathlib import Path

from bayes_dsge._base.errors import InputError, warn

_WITH_BOM = ("utf-8-sig", "utf-16", "utf-32")
# A name or two cannot tell one code page from another, so only the commonest is a candidate.
_DETECTED = (*_WITH_BOM, "ascii", "utf-8", "utf-16-le", "utf-16-be", "cp1252")
# All but ASCII, the no-break space, typographic punctuation and the euro sign.
_DEPENDS_ON_CODE_PAGE = re.compile(r"\w{0,20}[^\x00-\x7f\xa0\u2013-\u2026\u20ac]\w{0,20}")


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, refused if it is longer than `most` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is {'a folder, ' if path.is_dir() else ''}not a file.")
        if path.stat().st_size > most:
            raise InputError(f"{path} is larger than the limit of {most // 2**20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def decode(
    content: bytes, name: object, encoding: str | None = None, relevant: Callable[[str], str] = str
) -> str:
    """Text with `\\n` line ends. A byte-order mark overrides `encoding`; else it is detected.

    If Windows-1252 is assumed and another code page would change the `relevant` part, it warns.
    """
    import chardet

    found = chardet.detect(
        content, include_encodings=_DETECTED, max_bytes=len(content) + 1, compat_names=False
    )["encoding"]
    used = found if found in _WITH_BOM else encoding or found or "cp1252"
    assumed = used == "cp1252" and not encoding
    try:
        text = content.decode(used, "replace" if assumed else "strict")
    except UnicodeError:
        raise InputError(f"{name} is not valid {used} text. Save it again as UTF-8.") from None
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try utf-8 or cp1256.") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or it is damaged.")
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    if assumed and (word := _DEPENDS_ON_CODE_PAGE.search(relevant(text))):
        warn(
            f"{name} is not UTF-8, so it is read as Windows-1252, which gives '{word[0]}'. If that "
            "is garbled, save the file as UTF-8, or set a data file's `encoding`, such as cp1256."
        )
    return text.rstrip("\x1a")
