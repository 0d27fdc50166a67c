"""What a traced run has learnt besides its results: its unknowns, and where its graphs hold."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from bayes_dsge.matlab import graphs
from bayes_dsge.matlab.source import Place
from bayes_dsge.symbolic.expression import NUMPY, Expr, as_expr, leaf, leaves, topological


class Outside(Enum):
    """Why the graphs do not hold where a `Guard` is broken."""

    FAILS = auto()
    """The code itself reports a failure there."""
    OTHER_BRANCH = auto()
    """The code takes a branch there that was not followed."""
    OTHER_VALUE = auto()
    """A number that was used as it stood, such as an index, is another there."""


class Guard(NamedTuple):
    broken: Expr
    outside: Outside
    place: Place


class Root(NamedTuple):
    """An unknown's equation, its value at the present parameters, and the line that solves it."""

    residual: Expr
    value: float
    place: Place


@dataclass
class Recording:
    """Graphs are built in leaves, and each leaf has a value, which decides branches and roots.

    Attributes:
        roots: By the key of each unknown's leaf.
        path: The condition under which the code that now runs is reached.
    """

    guards: list[Guard] = field(default_factory=list)
    roots: dict[Any, Root] = field(default_factory=dict)
    path: Expr = field(default_factory=lambda: as_expr(1))
    inputs: dict[Any, float] = field(default_factory=dict)
    _values: dict[Expr, Any] = field(default_factory=dict)
    _seen: set[Expr] = field(default_factory=set)

    def input(self, key: tuple[Any, ...], value: float) -> Expr:
        self.inputs[key] = value
        return leaf(*key)

    def unknown(self, value: float) -> Expr:
        return self.input(("unknown", len(self.inputs)), value)

    def value(self, graph: Expr) -> float:
        known = self._values
        with np.errstate(all="ignore"):
            for node in topological([graph], self._seen):
                if node.args:
                    known[node] = NUMPY[node.op](*(known[arg] for arg in node.args))
                else:
                    known[node] = node.value if node.op == "const" else self.inputs[node.value]
        return float(known[graph])

    def values(self, nodes: Iterable[Expr]) -> np.ndarray:
        return np.array([self.value(node) for node in nodes])

    def require(self, condition: Expr, outside: Outside, place: Place) -> None:
        broken = graphs.both(self.path, graphs.negation(condition))
        if not broken.equals(0):
            self.guards.append(Guard(broken, outside, place))

    def mark(self) -> tuple[int, int]:
        return len(self.guards), len(self.roots)

    def forget(self, mark: tuple[int, int]) -> None:
        """Drop the guards and the roots that have come since the mark."""
        del self.guards[mark[0] :]
        for key in list(self.roots)[mark[1] :]:
            del self.roots[key]

    @contextmanager
    def trial(self) -> Iterator[None]:
        """For code that is run only to see its values."""
        mark = self.mark()
        try:
            yield
        finally:
            self.forget(mark)

    def needs(self, nodes: Iterable[Expr]) -> set[Any]:
        """The leaves that these graphs read, directly or through their unknowns' equations."""
        found: set[Any] = set()
        while new := set(leaves(nodes)) - found:
            found |= new
            nodes = [self.roots[key].residual for key in new if key in self.roots]
        return found
