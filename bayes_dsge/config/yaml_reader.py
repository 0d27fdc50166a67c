"""Reading YAML, with the line of every key.

PyYAML parses. Its constructors are not used, since they follow YAML 1.1 and let a key repeat. Here
`1e-3` is a number, `1993:4` and `1993-10-01` are text, and so is every key.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.text import decode, read_bytes

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 2**20, 32, 50_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3}){0,9}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(_[0-9]{3})*(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {
    **dict.fromkeys(["", "~", "null"]),
    **dict.fromkeys(["true", "yes", "on"], True),
    **dict.fromkeys(["false", "no", "off"], False),
    **{word: float(word.replace(".", "")) for word in (".inf", "+.inf", "-.inf", ".nan")},
}
_SPACING = re.compile("(?m)(^|[:,-])[ \N{NO-BREAK SPACE}]+")  # As pasted from a web page.
_TOO_DEEP = f"the nesting is deeper than the limit of {MAX_DEPTH} levels"
_REMEDIES = {  # By a part of PyYAML's message.
    r"'\t'": "Use spaces, not tabs",
    "escape": "Put a Windows path in single quotes",
    "'`'": "Delete the lines of ```",
}

Keys = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    """A YAML file's content (`None` if it is empty), and where each part of it stands."""

    data: Any
    lines: dict[Keys, int] = field(default_factory=dict, repr=False)

    def line(self, keys: Sequence[str | int]) -> int | None:
        """The line, from 1, of the key or list item at this path, if the file has it."""
        return self.lines.get(tuple(keys))


def read_yaml(path: Path | str) -> Document:
    """Read a file that holds one YAML document."""
    text = decode(read_bytes(Path(path), MAX_BYTES), path)
    text = _SPACING.sub(lambda run: run[0].replace("\N{NO-BREAK SPACE}", " "), text)
    return _Reader(text, str(path), is_file=True).document()


def parse_value(text: str) -> Any:
    """The value in `--set key=value`: a number, a boolean, null, a list, a mapping or text."""
    text = text.strip()
    if not text.startswith(("[", "{", '"', "'")):
        return _unquoted(text)  # A path may hold `#`, `: ` or `*`, which YAML would act on.
    return _Reader(text, f"The value {text[:60]}", is_file=False).document().data


def _unquoted(text: str) -> Any:
    number = text.replace("\N{MINUS SIGN}", "-")
    if _FLOAT.fullmatch(number):
        return int(number) if _INTEGER.fullmatch(number) else float(number)
    return _WORDS.get(text.lower(), text)


def _is_blank(node: yaml.Node) -> bool:
    return (node.tag, node.value) == ("unquoted", "")


class _Loader(yaml.BaseLoader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        unquoted = kind is yaml.ScalarNode and implicit[0]
        return "unquoted" if unquoted else super().resolve(kind, value, implicit)


class _Reader:
    """Builds values from PyYAML's nodes, within the limits."""

    def __init__(self, text: str, name: str, is_file: bool) -> None:
        self.text, self.name, self.is_file, self.size = text, name, is_file, 0
        self.lines: dict[Keys, int] = {}

    def document(self) -> Document:
        try:
            nodes = [node for node in yaml.compose_all(self.text, _Loader) if not _is_blank(node)]
        except yaml.MarkedYAMLError as error:
            problem = f"this is not valid YAML: {error.problem}"
            if error.context_mark and self.is_file:
                problem += f" ({error.context} that starts on line {error.context_mark.line + 1})"
            problem += "".join(f". {text}" for part, text in _REMEDIES.items() if part in problem)
            line = error.problem_mark.line if error.problem_mark else 0
            raise self.error(line, problem) from None
        except yaml.reader.ReaderError as error:
            line = self.text.count("\n", 0, error.position)
            raise self.error(line, "there is a control character. Delete it") from None
        except (ValueError, OverflowError):  # An escape such as \U99999999.
            raise InputError(f"{self.name} is not valid YAML. {_REMEDIES['escape']}.") from None
        except RecursionError:
            raise InputError(f"{self.name}: {_TOO_DEEP}.") from None
        if len(nodes) > 1:
            raise self.error(nodes[1].start_mark.line, "a second document starts. Remove `---`")
        return Document(self.value(nodes[0], (), 0) if nodes else None, self.lines)

    def value(self, node: yaml.Node, keys: Keys, depth: int) -> Any:
        line, tag = node.start_mark.line, node.tag.replace("tag:yaml.org,2002:", "!!")
        self.size += 1 + len(node.value) // 1000  # A long text counts as several values.
        if self.size > MAX_VALUES:
            raise self.error(line, f"with aliases expanded there are over {MAX_VALUES:,} values")
        if depth > MAX_DEPTH:
            raise self.error(line, _TOO_DEEP)
        match node, tag:
            case yaml.ScalarNode(), "unquoted" | "!!int" | "!!float" | "!!bool":
                return _unquoted(node.value)
            case yaml.ScalarNode(), "!!str":
                return node.value
            case yaml.MappingNode(), "!!map":
                return self.mapping(node, keys, depth + 1)
            case yaml.SequenceNode(), "!!seq":
                items = {(*keys, i): item for i, item in enumerate(node.value)}
                self.lines |= {path: item.start_mark.line + 1 for path, item in items.items()}
                return [self.value(item, path, depth + 1) for path, item in items.items()]
        raise self.error(line, f"the tag {tag} is not allowed")

    def mapping(self, node: yaml.MappingNode, keys: Keys, depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        seen: dict[str, int] = {}
        # A merge goes first, so that the mapping's own keys win.
        for key, value in sorted(node.value, key=lambda pair: pair[0].value != "<<"):
            name, line = key.value, key.start_mark.line
            if not isinstance(name, str):
                raise self.error(line, "a key must be a name, not a list or a mapping")
            if name in seen:
                first = f" (first on line {seen[name]})" * self.is_file
                raise self.error(line, f"the key '{name}' is repeated{first}. Keep one")
            if _is_blank(value) and (keys or not self.is_file):
                # Read as null, it would remove an observable or a calibrated value in silence.
                remedy = "Give it one: {} for its defaults, or null to remove it"
                remedy = "Write decimals with a point" if name.isdigit() else remedy
                remedy = "Put a space after the colon" if ":" in name else remedy
                raise self.error(line, f"'{name}' has no value. {remedy}")
            seen[name] = self.lines[(*keys, name)] = line + 1
            if name != "<<":
                result[name] = self.value(value, (*keys, name), depth)
                continue
            for source in value.value[::-1] if isinstance(value, yaml.SequenceNode) else [value]:
                if not isinstance(merged := self.value(source, keys, depth), dict):
                    raise self.error(line, "`<<` needs a mapping, or a list of mappings")
                result |= merged
        return result

    def error(self, line: int, problem: str) -> InputError:
        return InputError(self.name + f", line {line + 1}" * self.is_file + f": {problem}.")
