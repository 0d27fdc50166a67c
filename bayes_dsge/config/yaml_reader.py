"""YAML as a config's author means it, with the line of every key.

Plain values follow YAML 1.2: `1e-3` is a number, while `1993:4` and `1993-10-01` are text. The
words yes, no, on and off are also booleans. Keys are always text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.text import decode, read_bytes

MAX_BYTES = 2**20
MAX_DEPTH = 32
MAX_ALIASES = 1_000
MAX_VALUES = 50_000  # With every alias expanded.

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3})*")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(_[0-9]{3})*(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {
    **dict.fromkeys(["", "~", "null"]),
    **dict.fromkeys(["true", "yes", "on"], True),
    **dict.fromkeys(["false", "no", "off"], False),
    **{f"{sign}.inf": float(f"{sign}inf") for sign in ("", "+", "-")},
    ".nan": float("nan"),
}
_SPACING = re.compile("(?m)(^|[:,-])[ \N{NO-BREAK SPACE}]+")  # As pasted from a page.
_TAG = "tag:yaml.org,2002:"
_PLAIN = "plain"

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
    return _Reader(text, str(path), numbered=True).document()


def parse_value(text: str) -> Any:
    """The value in `--set key=value`: a number, a boolean, null, a list, a mapping or text."""
    text = text.strip()
    if not text.startswith(("[", "{", '"', "'")):
        return _plain(text)  # A path may hold `#`, `: ` or `*`, which YAML would act on.
    return _Reader(text, f"The value {text[:60]}", numbered=False).document().data


def _plain(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number = text.replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(number) and len(number) < 50:
        return int(number)
    return float(number) if _FLOAT.fullmatch(number) else text


class _Reader:
    """Composes nodes with PyYAML, and builds values from them within the limits."""

    def __init__(self, text: str, name: str, numbered: bool) -> None:
        self.text, self.name, self.numbered = text, name, numbered
        self.lines: dict[Keys, int] = {}
        self.values = 0

    def document(self) -> Document:
        try:
            self.measure()
            nodes = [
                node
                for node in yaml.compose_all(self.text, _Loader)
                if (node.tag, node.value) != (_PLAIN, "")
            ]
        except yaml.MarkedYAMLError as error:
            raise self.syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            line = self.text.count("\n", 0, error.position)
            raise self.error(line, "there is a control character. Delete it") from None
        if len(nodes) > 1:
            raise self.error(nodes[1].start_mark.line, "a second document starts. Remove `---`")
        return Document(self.build(nodes[0], ()) if nodes else None, self.lines)

    def measure(self) -> None:
        """Refuse deep nesting before the composer, which recurses, meets it."""
        depth = aliases = 0
        for count, event in enumerate(yaml.parse(self.text, _Loader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            line = event.start_mark.line if event.start_mark else 0
            self.within_limits(line, depth, count // 3, aliases)

    def within_limits(self, line: int, depth: int, values: int, aliases: int = 0) -> None:
        if depth > MAX_DEPTH:
            raise self.error(line, f"the nesting is deeper than the limit of {MAX_DEPTH} levels")
        if aliases > MAX_ALIASES:
            raise self.error(line, f"there are more aliases than the limit of {MAX_ALIASES:,}")
        if values > MAX_VALUES:
            raise self.error(
                line, f"with aliases expanded there are more values than the limit, {MAX_VALUES:,}"
            )

    def build(self, node: yaml.Node, keys: Keys, depth: int = 0) -> Any:
        self.values += 1
        line = node.start_mark.line
        self.within_limits(line, depth, self.values)
        if node.tag == _PLAIN or node.tag in (_TAG + "int", _TAG + "float", _TAG + "bool"):
            return _plain(str(node.value))
        if node.tag == _TAG + "str" and isinstance(node, yaml.ScalarNode):
            return node.value
        if node.tag == _TAG + "map" and isinstance(node, yaml.MappingNode):
            return self.mapping(node, keys, depth + 1)
        if node.tag == _TAG + "seq" and isinstance(node, yaml.SequenceNode):
            items = dict(enumerate(node.value))
            self.lines.update({(*keys, i): item.start_mark.line + 1 for i, item in items.items()})
            return [self.build(item, (*keys, i), depth + 1) for i, item in items.items()]
        raise self.error(line, f"the tag {node.tag.replace(_TAG, '!!')} is not allowed")

    def mapping(self, node: yaml.MappingNode, keys: Keys, depth: int) -> dict[str, Any]:
        own: dict[str, tuple[int, yaml.Node]] = {}
        for key, value in node.value:
            line = key.start_mark.line
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(line, "a key must be a name, not a list or a mapping")
            if key.value in own:
                first = f" (first on line {own[key.value][0] + 1})" if self.numbered else ""
                raise self.error(line, f"the key '{key.value}' is repeated{first}. Keep one")
            if (keys or not self.numbered) and (value.tag, value.value) == (_PLAIN, ""):
                # Read as null, it would remove an observable or a calibrated value in silence.
                remedy = "Give it one: {} for its defaults, or null to remove it"
                remedy = "Write decimals with a point" if key.value.isdigit() else remedy
                remedy = "Put a space after the colon" if ":" in key.value else remedy
                raise self.error(line, f"'{key.value}' has no value. {remedy}")
            own[key.value] = line, value
        result: dict[str, Any] = {}
        if "<<" in own:
            line, value = own.pop("<<")
            for source in reversed(value.value if value.tag == _TAG + "seq" else [value]):
                if not isinstance(merged := self.build(source, keys, depth), dict):
                    raise self.error(line, "`<<` needs a mapping, or a list of mappings")
                result.update(merged)
        for name, (line, value) in own.items():
            self.lines[(*keys, name)] = line + 1
            result[name] = self.build(value, (*keys, name), depth)
        return result

    def syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        if fence := re.search(r"(?m)^```", self.text):
            return self.error(self.text.count("\n", 0, fence.start()), "delete the lines of ```")
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        problem = f"this is not valid YAML: {error.problem}"
        if error.context_mark and error.context_mark.line != line and self.numbered:
            problem += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        if "\\t" in problem:
            problem += ". Use spaces, not tabs"
        elif "escape" in problem:
            problem += ". Put a Windows path in single quotes"
        return self.error(line, problem)

    def error(self, line: int, problem: str) -> InputError:
        place = f"{self.name}, line {line + 1}" if self.numbered else self.name
        return InputError(f"{place}: {problem}.")


class _Loader(yaml.BaseLoader):
    """Marks unquoted scalars, and leaves their meaning to `_plain`."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and implicit[0]:
            return _PLAIN
        return super().resolve(kind, value, implicit)
