"""Splits MATLAB into statements, and rewrites them so that spaces and quotes are unambiguous."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bayes_dsge.matlab import literals
from bayes_dsge.matlab.source import Place

_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*\""""
_CODE = re.compile(rf"(?:{_STRING}|[^%/]|/(?![/*]))*+")
_TOKEN = re.compile(
    rf"""(?P<string>{_STRING})
    |(?P<word>[A-Za-z_]\w*|(?:\d+(?:\.(?![*/^\\'])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)
    |(?P<space>[ \t]+)|[=~!<>]=|&&|\|\||\.[*/^\\']|.""",
    re.VERBOSE | re.ASCII,
)
_COMMAND = re.compile(r"\s*([A-Za-z_]\w*)[ \t]+(?=[\w'\"]|[-./\\~][\w./\\])([^;,]*)", re.ASCII)
CONDITIONAL = ("if", "elseif", "while", "for", "parfor", "switch", "case", "function")
BARE = ("else", "otherwise", "try", "catch", "break", "continue", "return")
ENDS = ("end", "endif", "endwhile", "endfor", "endswitch", "endfunction", "end_try_catch")
QUOTE = "\0"
"""Encloses strings in rewritten code. No text file holds it."""


@dataclass(eq=False)
class Code:
    """One statement. `keyword` is its word of control, if any, and `code` what follows that."""

    keyword: str
    code: str
    place: Place

    def __str__(self) -> str:
        return f"{self.keyword} {self.code}".replace(QUOTE, "'").replace(literals.MARK, "").strip()


def without_comment(line: str) -> tuple[str, str]:
    """A line's code, ending in `...` if it continues, and its comment."""
    code = _CODE.match(line)[0] if "%" in line or "/" in line else line  # type: ignore[index]
    if "..." in code and (dots := _masked(code).find("...")) >= 0:
        return code[: dots + 3], ""
    return code.rstrip(), line[len(code) :]


def _masked(code: str) -> str:
    return re.sub(_STRING, lambda string: " " * len(string[0]), code)


def uncommented(lines: Sequence[str], places: Sequence[Place]) -> list[tuple[str, Place]]:
    """Lines of pure MATLAB without their comments, which there include %{ ... %} and `#`."""
    kept, depth = [], 0
    for line, place in zip(lines, places, strict=True):
        bare = line.strip()
        depth += bare == "%{"
        if not depth and not bare.startswith(("%", "#")):
            code = without_comment(line)[0]
            kept.append((code[: len(_masked(code).split("#")[0])] if "#" in code else code, place))
        depth -= bare == "%}" and depth > 0
    return kept


def read_statements(path: Path, lines: Sequence[str]) -> list[Code]:
    places = [Place(path, number + 1) for number in range(len(lines))]
    return list(statements(uncommented(lines, places)))


def statements(lines: Sequence[tuple[str, Place]]) -> Iterator[Code]:
    """Inside a matrix, spaces become commas and line ends semicolons. `f a b` becomes a call."""
    parts: list[str] = []
    brackets: list[str] = []
    start = None
    row = -1
    while (row := row + 1) < len(lines):
        line, place = lines[row]
        text, at, spaced = line.removesuffix("..."), 0, True
        while at < len(text):
            if not parts:
                start = place
                command = _COMMAND.match(text, at)
                if command and command[1] not in (*CONDITIONAL, *BARE, *ENDS):
                    if command.end() == len(text) and line.endswith("...") and lines[row + 1 :]:
                        row += 1
                        line = f"{text} {lines[row][0]}"
                        text = line.removesuffix("...")
                        continue
                    words = re.findall(r"'[^']*'|\"[^\"]*\"|\S+", command[2])
                    quoted = (QUOTE + word.strip("'\"") + QUOTE for word in words)
                    parts, at = [command[1], "(", ",".join(quoted), ")"], command.end()
                    continue
            match = _TOKEN.match(text, at)
            assert match and start
            token, at = match[0], match.end()
            if match["space"]:
                spaced = True
                continue
            if match["string"]:
                token = QUOTE + token[1:-1].replace("''", "'") + QUOTE
            elif match["word"] and token.endswith("."):
                token += "0"  # Or `2. / x` would become `2./x`.
            after_value = bool(parts) and bool(re.match(r"[\w)\]}'\0.]", parts[-1][-1]))
            if spaced and after_value:
                opens_value = match["string"] or match["word"] or token in ("[", "{", "@", "~")
                signed = token in ("+", "-") and not text[at : at + 1].isspace() and at < len(text)
                if brackets[-1:] in (["["], ["{"]) and (opens_value or signed or token == "("):
                    parts.append(",")
                elif not brackets and match["word"] and _heading_is_complete(parts):
                    yield _code(parts, start)  # As in `if (a) b = 1; end`.
                    parts, at = [], match.start()
                    continue
                elif opens_value:
                    parts.append(" ")
            spaced = False
            if token == "[" and (literal := literals.scan(lines, row, at)):
                token, row, at = literal
                line, place = lines[row]
                text = line.removesuffix("...")
            elif token in ("(", "[", "{"):
                brackets.append(token)
            elif token in (")", "]", "}"):
                del brackets[-1:]
            if brackets or token not in (";", ","):
                parts.append(token)
            elif parts:
                yield _code(parts, start)
                parts = []
        if line.endswith("..."):
            continue
        if brackets[-1:] in (["["], ["{"]):
            parts.append(";")
        elif parts and start:
            yield _code(parts, start)
            parts, brackets = [], []
    if parts and start:
        yield _code(parts, start)


def _heading_is_complete(parts: list[str]) -> bool:
    if parts[0] in CONDITIONAL:
        return len(parts) > 1 and parts[0] != "function"
    return parts[0] in (*BARE, *ENDS) and parts[0] != "catch"


def _code(parts: list[str], place: Place) -> Code:
    if parts[0] in (*CONDITIONAL, *BARE, *ENDS):
        keyword = "end" if parts[0] in ENDS else "for" if parts[0] == "parfor" else parts[0]
        return Code(keyword, "".join(parts[1:]).strip(), place)
    return Code("", "".join(parts), place)
