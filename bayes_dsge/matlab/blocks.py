"""Nests statements by MATLAB's control flow. Dynare's statements may stand inside it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from bayes_dsge.matlab import limits
from bayes_dsge.matlab.tokens import Code

_OPENERS = ("if", "while", "for", "switch", "try", "function")
_DIVIDERS = {"elseif": "if", "else": "if", "case": "switch", "otherwise": "switch", "catch": "try"}


@dataclass(eq=False)
class Block:
    """Each branch is its heading (`if a`, `else`) and its statements."""

    branches: list[tuple[Code, list[Any]]]

    @property
    def head(self) -> Code:
        return self.branches[0][0]


def nest(items: Iterable[Any]) -> list[Any]:
    """Group statements into `Block`s. A stray `end` is dropped, and a missing one is implied."""
    program: list[Any] = []
    stack: list[Block] = []
    for item in items:
        keyword = item.keyword if isinstance(item, Code) else ""
        if keyword == "function":
            stack.clear()
        if keyword == "" and stack and getattr(item, "code", "") == "arguments":
            stack.append(Block([(item, [])]))  # It only checks a function's inputs, and is dropped.
        elif keyword == "end":
            del stack[-1:]
        elif stack and _DIVIDERS.get(keyword) == stack[-1].head.keyword:
            stack[-1].branches.append((item, []))
        else:
            body = stack[-1].branches[-1][1] if stack else program
            if keyword in _OPENERS:
                stack.append(Block([(item, [])]))
                if len(stack) > limits.NESTING:
                    raise item.place.refusal(f"MATLAB blocks nest more than {limits.NESTING} deep.")
            body.append(stack[-1] if keyword in _OPENERS else item)
    return program


def flatten(program: Iterable[Any]) -> Iterator[Any]:
    for item in program:
        if isinstance(item, Block):
            for head, body in item.branches:
                yield head
                yield from flatten(body)
        else:
            yield item
