"""Runs MATLAB statements and control flow.

Under a condition that cannot be decided the interpreter is *in doubt*: it passes through every
branch, and whatever is assigned there becomes unknown.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from bayes_dsge.matlab import graphs, library, limits, values
from bayes_dsge.matlab.blocks import Block
from bayes_dsge.matlab.expressions import Evaluator, Scope, parse
from bayes_dsge.matlab.files import Files, signature
from bayes_dsge.matlab.source import Place, excerpt
from bayes_dsge.matlab.tokens import QUOTE, Code
from bayes_dsge.matlab.values import Unknown, Unsupported, known

_MOST_PASSES = 20_000
_TARGETS = re.compile(r"(\[[^=]*\]|[A-Za-z_][^=]*?)(?<![<>~!])=(?!=)")
Procedure = Callable[[list[Any], int], list[Any] | None]


class Jump(Exception):
    """`break`, `continue` or `return`."""


class Interpreter(Evaluator):
    """Runs a program. Each Dynare statement that it reaches is passed to `run_dynare`."""

    at_risk = "the model"
    remedy = "Remove it, or move it below the first stoch_simul or estimation."

    def __init__(self, place: Place, run_dynare: Callable[[Any], None] = lambda _: None) -> None:
        super().__init__(place)
        self.files = Files(place.file)
        self.procedures: dict[str, Procedure] = {}
        """Functions with side effects, which are run even in doubt."""
        self.doubt: Unknown | None = None
        """Under a condition that cannot be decided, the value that every assignment gets."""
        self.skipped: dict[Code, None] = {}
        self.lenient = False
        """Whether to skip what would be refused, because the model is settled already."""
        self.passed_over: dict[Place, str] = {}
        """What was skipped for that reason alone."""
        self._run_dynare = run_dynare
        self._jumps_in_doubt: set[str] = set()
        self._repeating = False
        self._depth = 0

    def run(self, program: Iterable[Any]) -> None:
        for item in program:
            self.steps += 1
            self.place = item.head.place if isinstance(item, Block) else item.place
            if self.steps > 2 * limits.STEPS:
                raise self.place.refusal(
                    f"The MATLAB code passes the limit of {limits.STEPS:,} steps."
                )
            if self.scope is self.base:
                self.reads = set()
            if isinstance(item, Block):
                with self.nested():
                    getattr(self, f"_{item.head.keyword}")(item.branches)
            elif not isinstance(item, Code):
                self._run_dynare(item)
            elif not item.keyword:
                self._statement(item)
            elif item.keyword in ("break", "continue", "return"):
                if not self.doubt:
                    raise Jump(item.keyword)
                self._jumps_in_doubt.add(item.keyword)

    def run_to_end(self, program: Iterable[Any]) -> None:
        """Run a script or a function's body, which `return` ends."""
        doubt, jumps, self._jumps_in_doubt = self.doubt, self._jumps_in_doubt, set()
        try:
            with self.nested():
                self.run(program)
        except Jump:
            pass
        finally:
            self.doubt, self._jumps_in_doubt = doubt, jumps

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        try:
            if self._depth > limits.NESTING:
                raise self.place.refusal(f"MATLAB code nests more than {limits.NESTING} deep.")
            yield
        finally:
            self._depth -= 1

    def call(self, name: str, arguments: list[Any], outputs: int = 1) -> list[Any]:
        path = self.files.routine(name)
        if name in self.scope.functions:
            return self._function_call(self.scope.functions, name, arguments, outputs)
        if path and self.files.is_function(path):
            return self._function_call(self.files.functions(path), name, arguments, outputs)
        if path:
            self.run_script(path)
            return []
        if name in self.procedures:
            return self.procedures[name](arguments, outputs) or []
        if not library.has(name):
            raise Unsupported(f"`{name}` is not defined, or is a function that is not supported")
        given = [known(argument) for argument in arguments]
        if any(map(values.is_symbolic, given)) and name not in library.OF_SHAPES:
            if graphs.has(name) and outputs < 2:
                return [graphs.call(name, given, self.size)]
            given = [self.plain(argument) for argument in given]
        return library.results(name, given, outputs)

    def run_script(self, path: Path) -> None:
        place = self.place
        self.scope.functions |= self.files.functions(path)
        self.run_to_end(self.files.program(path))
        self.place = place

    def _function_call(
        self, functions: dict[str, Any], name: str, given: list[Any], wanted: int
    ) -> list[Any]:
        head, body = functions[name].branches[0]
        _, outputs, inputs = signature(head)
        variables = dict(zip(inputs, given, strict=False), nargin=values.numbers(len(given)))
        if inputs[-1:] == ["varargin"]:
            variables["varargin"] = values.cell([given[len(inputs) - 1 :]])
        variables["nargout"] = values.numbers(wanted)
        outer, place = self.scope, self.place
        self.scope = scope = Scope(variables, set(), functions)
        try:
            self.run_to_end(body)
        finally:
            self.scope, self.place = outer, place
        unset = Unknown(f"`{name}` does not set its result", head.place)
        found = scope.variables | {n: self.globals[n] for n in scope.shared}
        return [found.get(output, unset) for output in outputs]

    def _statement(self, code: Code) -> None:
        parsed = self.attempt(lambda: parse(code.code))
        if isinstance(parsed, Unknown):
            self._unreadable(code, parsed)
            return
        left, right = parsed
        expression = right or left
        name = str(expression.children[0]) if expression.data == "reference" else ""
        if right is None and self._has_no_effect(name):
            self._skip(code)
            return
        targets = [left] if right else []
        if right and left.data == "matrix":
            targets = [entry for row in left.children[0].children for entry in row.children]
        results = self.attempt(lambda: self.results(expression, len(targets)))
        if isinstance(results, Unknown):
            if not targets and name and not self.has(name):
                self._refuse(code, results.reason)
            self._skip(code)
            results = [results] * len(targets)
        results += [Unknown("the call has too few results", code.place)] * len(targets)
        self.place = code.place
        for target, result in zip(targets, results, strict=False):
            self.assign(target, self.doubt or result)

    def _has_no_effect(self, name: str) -> bool:
        """Whether a statement that only calls this name can be left out."""
        if self.has(name) or name in self.scope.functions:
            return False
        if path := self.files.routine(name):
            return self.files.is_function(path) and self.files.is_pure(path)
        return name in library.HARMLESS or library.has(name)

    def _unreadable(self, code: Code, unknown: Unknown) -> None:
        plain = re.sub(f"{QUOTE}[^{QUOTE}]*{QUOTE}", "", code.code)
        first = re.match(r"\w*", plain)[0]  # type: ignore[index]
        if targets := _TARGETS.match(plain):
            names = re.findall(r"(?<![\w.])[A-Za-z_]\w*", targets[1])
            for name in names if plain[0] == "[" else names[:1]:
                self.put(name, unknown)
        elif re.search("[A-Za-z]", plain) and not self._has_no_effect(first):
            self._refuse(code, "it is neither a Dynare statement nor MATLAB that can be read")
        self._skip(code)

    def _skip(self, code: Code) -> None:
        """Leave a statement out, unless it calls something that could reach the model."""
        unquoted = " ".join(code.code.split(QUOTE)[::2])
        for name in dict.fromkeys(re.findall(r"[A-Za-z]\w*", unquoted)):
            if name in ("evalc", "assignin"):
                self._refuse(code, f"`{name}` is not supported")
            path = None if self.has(name) else self.files.routine(name)
            if path and self.files.is_function(path) and not self.files.is_pure(path):
                self._refuse(code, f"{path.name} may change global variables")
        if self.scope is self.base:
            self.skipped[code] = None

    def _may_skip(self, code: Code) -> bool:
        return self.scope is not self.base and self.files.is_pure(code.place.file)

    def _refuse(self, code: Code, reason: str) -> None:
        if not self._may_skip(code):
            fault = f"Cannot run `{excerpt(str(code))}`, which could change {self.at_risk}"
            self.pass_over(f"{fault}: {reason}.", code.place, self.remedy)

    def pass_over(self, fault: str, place: Place | None = None, remedy: str = "") -> None:
        """Refuse what cannot be followed, or if `lenient` only record it."""
        if not self.lenient:
            raise (place or self.place).refusal(f"{fault} {remedy}".strip())
        self.passed_over.setdefault(place or self.place, fault)

    def _decide(self, head: Code, compute: Callable[[Any], Any] = values.truth) -> Any:
        self.place = head.place
        if self.doubt:
            return self.doubt
        result = self.attempt(lambda: compute(self.value(parse(head.code)[0])))
        return self._undecided(head, result) if isinstance(result, Unknown) else result

    def _undecided(self, head: Code, cause: Unknown) -> Unknown:
        self._skip(head)
        if cause.reason.startswith("it is set under"):
            return cause
        where = "" if cause.place == head.place else f" ({cause.place})"
        return Unknown(
            f"it is set under `{excerpt(str(head))}`, and {cause.reason}{where}", head.place
        )

    def _in_doubt(self, doubt: Unknown, bodies: Sequence[list[Any]]) -> None:
        before, self.doubt = self.doubt, self.doubt or doubt
        for body in bodies:
            self.run(body)
        if not self._jumps_in_doubt:
            self.doubt = before

    def _if(self, branches: list[tuple[Code, list[Any]]], test: Any = values.truth) -> None:
        for position, (head, body) in enumerate(branches):
            chosen = self._decide(head, test) if head.keyword not in ("else", "otherwise") else True
            if isinstance(chosen, Unknown):
                self._in_doubt(chosen, [body for _, body in branches[position:]])
                return
            if chosen:
                self.run(body)
                return

    def _switch(self, branches: list[tuple[Code, list[Any]]]) -> None:
        subject = self._decide(branches[0][0], lambda value: value)

        def matches(case: Any) -> bool:
            plain = subject if isinstance(known(subject), str) else values.scalar(subject)
            options = case.flat if values.is_cell(case) else [case]
            return plain in [x if isinstance(x, str) else values.scalar(x) for x in options]

        self._if(branches[1:], matches)

    def _try(self, branches: list[tuple[Code, list[Any]]]) -> None:
        doubt = Unknown("it is set inside `try`, which is not supported", self.place)
        self._in_doubt(doubt, [body for _, body in branches])

    def _function(self, _: Any) -> None:
        """A definition does nothing where it stands."""

    def _while(self, branches: list[tuple[Code, list[Any]]]) -> None:
        head, body = branches[0]
        self._loop(head, body, (self._decide(head) for _ in count()))

    def _for(self, branches: list[tuple[Code, list[Any]]]) -> None:
        head, body = branches[0]
        code = head.code[1:-1] if head.code.startswith("(") else head.code
        name, _, source = code.partition("=")

        def columns(array: Any) -> list[Any]:
            return [array[:, [j]] for j in range(min(array.shape[1], _MOST_PASSES + 1))]

        def passes() -> Iterator[Any]:
            entries = self._decide(Code("for", source, head.place), columns)
            for entry in [entries] if isinstance(entries, Unknown) else entries:
                self.put(name, entry)
                yield entry if isinstance(entry, Unknown) else True

        self._loop(head, body, passes(), name)

    def _loop(self, head: Code, body: list[Any], passes: Iterator[Any], name: str = "") -> Any:
        """Returns the `break` that ends the loop, if one does."""
        before, jumps, self._jumps_in_doubt = self.doubt, self._jumps_in_doubt, set()
        doubt = None
        try:
            for number, going in enumerate(passes):
                if number >= _MOST_PASSES or self.steps > limits.STEPS:
                    going = self._undecided(head, Unknown("that loop is too long", head.place))
                doubt = going if isinstance(going, Unknown) else self.doubt
                if doubt or not going:
                    break
                try:
                    self.run(body)
                except Jump as jump:
                    if jump.args[0] == "return":
                        raise
                    if jump.args[0] == "break":
                        return jump
            if doubt:
                if name:
                    self.put(name, doubt)
                # A second pass sees as unknown the indices that the first has changed.
                outer, self._repeating = self._repeating, True
                self._in_doubt(doubt, [body] if outer else [body, body])
                self._repeating = outer
        finally:
            if "return" not in self._jumps_in_doubt:
                self.doubt = before
            self._jumps_in_doubt = jumps | (self._jumps_in_doubt & {"return"})
        return None
