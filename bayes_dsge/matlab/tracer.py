"""Runs MATLAB code on graphs, so that its results are formulas in the parameters.

Each graph also has a value at the present parameters. Where a condition depends on them, both
branches are run and their variables joined by `where`. If that cannot be done, the branch that
the values choose is followed, and a `Guard` records where the result holds.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayes_dsge.matlab import graphs, library, procedures, unknowns, values
from bayes_dsge.matlab.files import Files
from bayes_dsge.matlab.interpreter import Interpreter, Jump
from bayes_dsge.matlab.recording import Outside, Recording
from bayes_dsge.matlab.source import Place, Refusal, excerpt
from bayes_dsge.matlab.tokens import Code
from bayes_dsge.matlab.values import Unknown, Unsupported, as_graphs, is_symbolic, known
from bayes_dsge.symbolic.expression import Expr, apply, where

_AS_TEXT = "traced_number"
"""`num2str` of a graph gives a call of this function, so that `eval` gets the graph back."""
_EXACT_DIGITS = 10


class Stop(Refusal):
    """The code calls `error`."""


class _Outcome(NamedTuple):
    """The local and the global variables after a branch, and what ended it early."""

    variables: tuple[dict[str, Any], dict[str, Any]]
    ending: Exception | None
    fails: bool


class _CannotJoin(Exception):
    pass


class Tracer(Interpreter):
    """An interpreter whose numbers may be graphs. It skips no code that could change a variable.

    Attributes:
        reports_failure: Whether the function that now returns has said that it failed.
        numbered: Where each variable was last given something other than NaN.
        calls: How many functions are running.
        speculating: Whether the present parameters do not reach the code that now runs.
    """

    def __init__(self, place: Place, files: Files) -> None:
        super().__init__(place)
        self.files, self.recording = files, Recording()
        self.size = self.recording.value
        self.reports_failure: Callable[[], bool] = lambda: False
        self.numbered: dict[str, Place] = {}
        self.calls, self.speculating = 0, False
        self._catching = self._staying = False
        self._forked_ending: Exception | None = None
        self._as_text: list[Expr] = []
        procedures.install(self)
        self.procedures |= {
            **{name: partial(solver, self) for name, solver in unknowns.SOLVERS.items()},
            "error": self._error,
            "persistent": self._persistent,
            "num2str": self._num2str,
            _AS_TEXT: lambda given, _: [self._as_text[int(values.scalar(given[0]))]],
        }

    def put(self, name: str, value: Any) -> None:
        super().put(name, value)
        if not (self.speculating or (_is_numeric(value) and np.isnan(value).all())):
            self.numbered[name] = self.place

    def _function_call(self, *arguments: Any) -> list[Any]:  # type: ignore[override]
        self.calls += 1
        try:
            return super()._function_call(*arguments)
        finally:
            self.calls -= 1

    def plain(self, value: Any) -> Any:
        if not is_symbolic(value):
            return value
        nodes = as_graphs(value)
        found = self.recording.values(nodes.flat)
        for node, number in zip(nodes.flat, found, strict=True):
            outside = Outside.OTHER_BRANCH if graphs.is_logical(node) else Outside.OTHER_VALUE
            if not math.isnan(number):
                self.recording.require(apply("eq", node, number), outside, self.place)
        logical = all(graphs.is_logical(node) for node in nodes.flat if node.op != "const")
        return found.reshape(nodes.shape).astype(bool if logical else float)

    def _may_skip(self, code: Code) -> bool:
        return False

    def _error(self, arguments: list[Any], _: int) -> None:
        if not self.doubt:
            said = " ".join(word for word in arguments if isinstance(word, str))
            raise Stop(f"{self.place}: The file stops with an error: {excerpt(said, 300)}")

    def _persistent(self, arguments: list[Any], _: int) -> None:
        for name in arguments:
            self.put(values.text(name), values.concatenate([]))

    def _num2str(self, arguments: list[Any], _: int) -> list[Any]:
        number, *digits = map(known, arguments)
        if not isinstance(number, Expr):
            return [library.call("num2str", [self.plain(number), *digits])]
        if len(library.call("num2str", [values.numbers(math.pi), *digits])) <= _EXACT_DIGITS:
            self.place.warn("`num2str` rounds a parameter here in Dynare. It is not rounded.")
        self._as_text.append(number)
        return [f"{_AS_TEXT}({len(self._as_text) - 1})"]

    def _try(self, branches: list[tuple[Code, list[Any]]]) -> None:
        before, self._catching = self._catching, True
        try:
            self.run(branches[0][1])
            return
        except Stop:
            pass
        finally:
            self._catching = before
        for _, body in branches[1:]:
            self.run(body)

    def _decide(self, head: Code, compute: Callable[[Any], Any] = graphs.truth) -> Any:
        if compute is graphs.truth:
            return super()._decide(head, compute)
        return super()._decide(head, lambda value: compute(self.plain(value)))

    def _if(self, branches: list[tuple[Code, list[Any]]], test: Any = graphs.truth) -> None:
        for position, (head, body) in enumerate(branches):
            chosen = self._decide(head, test) if head.keyword not in ("else", "otherwise") else True
            if isinstance(chosen, Expr):
                rest = partial(self._if, branches[position + 1 :])
                self._fork(chosen, partial(self.run, body), rest, head.place)
            elif isinstance(chosen, Unknown):
                self._in_doubt(chosen, [body for _, body in branches[position:]])
            elif chosen:
                self.run(body)
            else:
                continue
            return

    def _fork(
        self, condition: Expr, then: Callable[[], None], other: Callable[[], None], place: Place
    ) -> None:
        """Run both branches of a condition on the parameters."""
        recording = self.recording
        if not recording.value(condition):
            condition, then, other = graphs.negation(condition), other, then
        untaken = self._outcome(graphs.negation(condition), other, speculating=True)
        roots = len(recording.roots)
        taken = self._outcome(condition, then, self.speculating)
        failure = Outside.OTHER_BRANCH if self._catching else Outside.FAILS
        if self._staying and _breaks(taken):
            taken = untaken
        elif untaken.fails:
            recording.require(condition, failure, place)
        elif taken.fails and self.speculating:
            recording.require(graphs.negation(condition), failure, place)
            taken = untaken
        else:
            try:
                if repr(taken.ending) != repr(untaken.ending) or len(recording.roots) > roots:
                    raise _CannotJoin
                pairs = zip(taken.variables, untaken.variables, strict=True)
                local, shared = (_joined(condition, a, b) for a, b in pairs)
                taken = taken._replace(variables=(local, shared))
            except _CannotJoin:
                recording.require(condition, Outside.OTHER_BRANCH, place)
        self.scope.variables, self.globals = taken.variables
        if taken.ending:
            self._forked_ending = taken.ending
            raise taken.ending

    def _outcome(self, condition: Expr, branch: Callable[[], None], speculating: bool) -> _Outcome:
        recording, scope = self.recording, self.scope
        before = scope.variables, self.globals, recording.path, self.speculating
        scope.variables, self.globals = dict(scope.variables), dict(self.globals)
        recording.path, self.speculating = graphs.both(recording.path, condition), speculating
        ending: Exception | None = None
        try:
            branch()
        except (Jump, Refusal) as error:
            ending = error
        returns = isinstance(ending, Jump) and ending.args[0] == "return"
        fails = isinstance(ending, Stop) or (returns and self.reports_failure())
        outcome = _Outcome((scope.variables, self.globals), ending, fails)
        scope.variables, self.globals, recording.path, self.speculating = before
        return outcome

    def _loop(self, head: Code, body: list[Any], passes: Iterator[Any], name: str = "") -> Any:
        """A loop that ends when the parameters say so is an iteration: find its fixed point."""
        before, mark = dict(self.scope.variables), self.recording.mark()
        going: Any = True

        def decided() -> Iterator[Any]:
            nonlocal going
            for going in passes:
                self.place = head.place
                yield self.plain(going).item() if isinstance(going, Expr) else going

        staying, self._staying = self._staying, False
        try:
            jump = super()._loop(head, body, decided(), name)
            ended = jump is self._forked_ending if jump else isinstance(going, Expr)
            if ended and not (self.speculating or self.doubt):
                self._staying = True
                unknowns.fixed_point(self, before, partial(self.run, body), mark, head.place)
        finally:
            self._staying = staying


def _breaks(outcome: _Outcome) -> bool:
    return isinstance(outcome.ending, Jump) and outcome.ending.args[0] == "break"


def _joined(condition: Expr, taken: Any, other: Any) -> Any:
    """A value that is `taken` where the condition holds, and elsewhere `other`."""
    if taken is other or isinstance(taken, Unknown):
        return taken
    if isinstance(taken, dict) and isinstance(other, dict):
        # MATLAB fails if it reads what a branch has left undefined.
        return {
            name: _joined(condition, value, other[name] if name in other else _undefined(value))
            for name, value in taken.items()
        }
    if isinstance(taken, str) and isinstance(other, str) and taken == other:
        return taken
    if values.shape(taken) != values.shape(other) or str in (type(taken), type(other)):
        raise _CannotJoin
    try:
        a, b = as_graphs(taken), as_graphs(other)
    except Unsupported:
        raise _CannotJoin from None
    masks = [getattr(side, "dtype", None) == np.bool_ for side in (taken, other)]
    result = a.copy()
    for at in np.ndindex(a.shape):
        x, y = a.item(at), b.item(at)
        if not (x is y or (x.op == "const" and y.equals(x.value))):
            logical = (masks[0] or graphs.is_logical(x)) and (masks[1] or graphs.is_logical(y))
            result[at] = (graphs.is_true if logical else values.as_graph)(where(condition, x, y))
    return taken if (result == a).all() else values.simplified(result)


def _is_numeric(value: Any) -> bool:
    return getattr(value, "dtype", None) == np.float64


def _undefined(value: Any) -> Any:
    is_number = is_symbolic(value) or _is_numeric(value)
    return np.full(values.shape(value), np.nan) if is_number else value
