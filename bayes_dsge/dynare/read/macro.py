"""Dynare's macro processor. Like Dynare's, it is blind to the comments of the .mod language."""

import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

from lark import Tree, UnexpectedInput

from bayes_dsge._base.errors import InputError, suggestion
from bayes_dsge.dynare.read import limits
from bayes_dsge.dynare.read.macro_values import BARE, Macros, from_python
from bayes_dsge.matlab.parsing import parser, syntax_error
from bayes_dsge.matlab.source import Place, Refusal, excerpt, find_file, read_lines

_GRAMMAR = Path(__file__).with_name("macro.lark")
_DIRECTIVE = re.compile(r"[ \t]*@#[ \t]*([A-Za-z]*)")
_CODE = re.compile(r'(?:"[^"]*"|[^"/%]|/(?![/*])|")*+')
_INSERTION = re.compile(r'@\{((?:"[^"]*"|[^"}])*+)(\}?)')
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_SIMPLE = ("define", "include", "includepath", "error", "echo", "echomacrovars", "line")


@dataclass
class _Line:
    """A directive, or with an empty `word` a line of text."""

    word: str
    text: str
    place: Place
    body: list["_Line"] = field(default_factory=list)
    alternatives: list["_Line"] = field(default_factory=list)


class ExpandedText:
    """Lines after macro expansion, each of which remembers where it was written."""

    def __init__(self, lines: list[str], places: list[Place]) -> None:
        self.text = "\n".join(lines) + "\n"
        self._places = places
        self.files = list(dict.fromkeys(place.file for place in places))
        self._ends = list(accumulate(len(line) + 1 for line in lines))

    def place(self, offset: int) -> Place:
        return self._places[min(bisect_right(self._ends, offset), len(self._places) - 1)]


def expand(path: Path, defines: Mapping[str, Any], flags: str = "") -> ExpandedText:
    """The file with its macros expanded. `defines` overrule any `-D` among Dynare's `flags`."""
    expander = _Expander(path, defines)
    expander.read_flags(flags, Place(path, 1))
    expander.run(expander.outline(path))
    for name in defines:
        if name not in expander.mentioned:
            raise InputError(
                f"{path.name} has no macro variable '{name}' for `options` to set. "
                + suggestion(name, expander.offered)
            )
    return ExpandedText(expander.lines or [""], expander.places or [Place(path, 1)])


class _Expander:
    def __init__(self, path: Path, defines: Mapping[str, Any]) -> None:
        self.macros = Macros()
        self.given = {name: from_python(name, value) for name, value in defines.items()}
        self.macros.variables.update(self.given)
        self.folders = [path.parent]
        self.lines: list[str] = []
        self.places: list[Place] = []
        self.mentioned: set[str] = set()
        self.offered: dict[str, None] = {}
        self._outlines: dict[Path, list[_Line]] = {}
        self._trees: dict[tuple[str, str], Tree] = {}
        self._size = 0
        self._depth = 0

    def outline(self, path: Path) -> list[_Line]:
        """A file's lines, nested by their directives."""
        if path in self._outlines:
            return self._outlines[path]
        top = _Line("", "", Place(path, 0))
        stack = [top]
        for line in self._lines(path):
            opened = stack[-1]
            branch = (opened.alternatives or [opened])[-1]
            closer = _CLOSERS.get(opened.word)
            if line.word in ("else", "elseif") and closer == "endif" and branch.word != "else":
                opened.alternatives.append(line)
            elif line.word == closer:
                stack.pop()
            elif line.word in ("else", "elseif", "endif", "endfor"):
                inside = f" in the @#{opened.word} of line {opened.place.line}" if closer else ""
                raise line.place.refusal(f"This @#{line.word} is out of place{inside}.")
            else:
                branch.body.append(line)
                if line.word in _CLOSERS:
                    stack.append(line)
        if len(stack) > 1:
            last = stack[-1]
            raise last.place.refusal(f"This @#{last.word} has no @#{_CLOSERS[last.word]}.")
        self._outlines[path] = top.body
        return top.body

    def _lines(self, path: Path) -> list[_Line]:
        lines = []
        numbered = enumerate(read_lines(path), start=1)
        for number, text in numbered:
            place = Place(path, number)
            if number == 1 and (header := re.match(r"\s*//\s*--\+\s*options:(.*)\+--", text)):
                self.read_flags(header[1], place)
            if not (match := _DIRECTIVE.match(text)):
                lines.append(_Line("", text, place))
                for inserted, _ in _INSERTION.findall(text) if "@{" in text else ():
                    self.mentioned.update(_NAME.findall(inserted))
                continue
            word, parts = match[1].lower(), [_without_comment(text[match.end() :])]
            while parts[-1].endswith("\\\\"):
                parts[-1:] = parts[-1][:-2], _without_comment(next(numbered, (0, ""))[1])
            code = " ".join(parts)
            if word not in (*_CLOSERS, *_CLOSERS.values(), "else", "elseif", *_SIMPLE):
                known = suggestion(word, [*_CLOSERS, *_CLOSERS.values(), *_SIMPLE])
                raise place.refusal(f"There is no macro directive @#{word}. {known}")
            names = _NAME.findall(code)
            self.mentioned.update(names)
            if word in ("define", "ifdef", "ifndef"):
                self.offered.update(dict.fromkeys(names[:1]))
            lines.append(_Line(word, code, place))
        return lines

    def read_flags(self, options: str, place: Place) -> None:
        """The command-line options that a file may give itself on its first line."""
        for option in re.findall(r'(?:"[^"]*"|\[[^\]]*\]|[^\s,])+', options):
            if option.startswith("-D") and option[2:].split("=")[0] not in self.given:
                self.run([_Line("define", option[2:], place)])
            elif option.startswith("-I"):
                self.folders.append(self.folders[0] / option[2:].strip('"'))
            elif option.startswith(("exclude_eqs", "include_eqs")):
                raise place.refusal(f"`{excerpt(option)}` is not supported: use `model_remove`.")

    def run(self, lines: list[_Line]) -> None:
        self._depth += 1
        for line in lines:
            try:
                if self._depth > limits.NESTING:
                    raise InputError(
                        f"Macro directives and includes nest more than {limits.NESTING} deep. "
                        "Does a file include itself?"
                    )
                self.macros.spend(1)
                self._run_line(line)
            except Refusal:
                raise
            except InputError as error:
                raise line.place.refusal(str(error)) from None
        self._depth -= 1

    def _run_line(self, line: _Line) -> None:
        if not line.word:
            text = _INSERTION.sub(self._insert, line.text) if "@{" in line.text else line.text
            self._count_characters(len(line.text) + 1)
            self.lines.append(text)
            self.places.append(line.place)
        elif line.word == "for":
            for _ in self.macros.passes(*self._parse(line.text, "loop").children):
                self.run(line.body)
        elif line.word in _CLOSERS:
            for branch in (line, *line.alternatives):
                if self._is_taken(branch):
                    self.run(branch.body)
                    break
        elif line.word == "define":
            self._define(line)
        elif line.word in ("include", "includepath", "error"):
            value = self.macros.text(self.macros.value(self._parse(line.text)))
            if line.word == "error":
                raise InputError(f"The file stops with @#error: {excerpt(value, 300)}")
            self.macros.spend(200 * len(self.folders))
            if line.word == "includepath":
                self.folders.append(self.folders[0] / value)
            elif path := find_file(value, [*self.folders, line.place.file.parent]):
                self.run(self.outline(path))
            else:
                raise InputError(f"Cannot find '{excerpt(value)}', which this line includes.")

    def _is_taken(self, branch: _Line) -> bool:
        if branch.word == "else":
            return True
        try:
            if branch.word in ("if", "elseif"):
                return self.macros.truth(self._parse(branch.text))
            if not _NAME.fullmatch(branch.text):
                raise InputError(f"@#{branch.word} takes one name.")
        except InputError as error:
            raise branch.place.refusal(str(error)) from None
        return self.macros.defined(branch.text) == (branch.word == "ifdef")

    def _define(self, line: _Line) -> None:
        token, formals, body = self._parse(line.text, "definition").children
        name = str(token)
        if formals is not None:
            if body is None:
                raise InputError(f"The macro function '{name}' has no body.")
            self.macros.functions[name] = [str(formal) for formal in formals.children], body
            return
        value = BARE if body is None else self.macros.value(body)
        if name in self.given and self.given.pop(name) != value:
            line.place.warn(
                f"This @#define overrides options.{name}, as it overrides -D in Dynare. Put it "
                f"between `@#ifndef {name}` and `@#endif` for the option to count."
            )
        self.macros.variables[name] = value

    def _insert(self, match: re.Match[str]) -> str:
        if not match[2]:
            raise InputError("This @{ is not closed.")
        known = self.macros.variables.get(match[1])
        text = self.macros.text(known or self.macros.value(self._parse(match[1])))
        self._count_characters(len(text))
        return text

    def _count_characters(self, characters: int) -> None:
        self._size += characters
        if self._size > limits.EXPANDED_CHARACTERS:
            raise InputError(
                f"The expanded file passes the limit of {limits.EXPANDED_CHARACTERS:,} characters."
            )

    def _parse(self, text: str, start: str = "expression") -> Any:
        if (text, start) not in self._trees:
            self.macros.spend(len(text))
            try:
                grammar = parser(_GRAMMAR, "expression", "loop", "definition")
                self._trees[text, start] = grammar.parse(text, start)
            except UnexpectedInput as error:
                raise InputError(syntax_error(error, text)[1]) from None
        return self._trees[text, start]


def _without_comment(text: str) -> str:
    match = _CODE.match(text)
    return (match[0] if match else text).strip().removesuffix(";")
