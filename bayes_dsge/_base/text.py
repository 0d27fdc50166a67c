"""Files as bytes and as text, whatever program saved them."""

import codecs
from pathlib import Path

from bayes_dsge._base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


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


def decode(content: bytes, name: object, encoding: str | None = None) -> str:
    """Text with `\\n` line ends and no byte-order mark. Without a mark: UTF-16, UTF-8, Windows."""
    encoding = next((known for mark, known in _MARKS if content.startswith(mark)), encoding)
    head = content[:4096]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(candidate)
            break
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"'{encoding}' is not an encoding. Try utf-8 or cp1256.") from None
    else:
        raise InputError(f"{name} is not valid {encoding} text. Save it again as UTF-8.")
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or it is damaged.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
