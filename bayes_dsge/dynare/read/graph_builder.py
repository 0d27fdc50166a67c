"""Turns parsed expressions into graphs. Subclasses say what a name means where they stand."""

from typing import Any

from lark import Token

from bayes_dsge._base.errors import suggestion
from bayes_dsge.dynare.read.declarations import Declarations
from bayes_dsge.dynare.read.syntax import Statement
from bayes_dsge.matlab import library, values
from bayes_dsge.matlab.functions import CONSTANTS, FUNCTIONS, OPERATORS
from bayes_dsge.matlab.interpreter import Interpreter
from bayes_dsge.matlab.source import Place
from bayes_dsge.matlab.values import Unknown
from bayes_dsge.symbolic.expression import Expr, as_expr, topological


class GraphBuilder:
    """Resolves names and calls. `locals` holds the graphs that earlier lines have named."""

    def __init__(self, declarations: Declarations, matlab: Interpreter) -> None:
        self.declarations, self.matlab = declarations, matlab
        self.locals: dict[str, Expr] = {}

    def build(self, syntax: Expr, statement: Statement) -> Expr:
        done: dict[Expr, Expr] = {}
        for node in topological([syntax]):
            operands = [done[operand] for operand in node.args]
            if node.op == "binary":
                done[node] = self.operate(node.value, *operands)
            elif node.op == "sign":
                done[node] = self.operate("-", as_expr(0), *operands)
            elif node.op == "name":
                done[node] = self.name(node.value, statement)
            elif node.op == "apply":
                done[node] = self.apply(node.value, operands, statement)
            else:
                done[node] = node
        return done[syntax]

    def operate(self, sign: str, left: Expr, right: Expr) -> Expr:
        return OPERATORS[sign](left, right)

    def name(self, token: Token, statement: Statement) -> Expr:
        if token in self.locals:
            return self.locals[token]
        if token.lower() in CONSTANTS:
            return as_expr(CONSTANTS[token.lower()])
        hint = suggestion(token, [*self.declarations.kinds, *self.locals])
        raise statement.place_of(token).refusal(f"'{token}' is not declared. {hint}")

    def apply(self, token: Token, operands: list[Expr], statement: Statement) -> Expr:
        if token.lower() not in FUNCTIONS:
            return self.external(str(token), operands, statement.place_of(token))[0]
        function, counts = FUNCTIONS[token.lower()]
        if len(operands) not in counts:
            wanted = " or ".join(map(str, counts))
            raise statement.place_of(token).refusal(
                f"`{token}` has {len(operands)} arguments here, and takes {wanted}."
            )
        return function(*operands)

    def external(self, name: str, operands: list[Expr], place: Place, count: int = 1) -> list[Expr]:
        """Follow a MATLAB function symbolically, so that it gets exact derivatives too."""
        matlab, path = self.matlab, self.matlab.files.routine(name)
        matlab.place = place
        if path is None and not library.has(name):
            hint = suggestion(name, [*self.declarations.kinds, *FUNCTIONS])
            raise place.refusal(
                f"'{name}' is not declared, and there is no {name}.m beside the file. {hint}"
            )

        def follow() -> Any:
            if path and not (matlab.files.is_function(path) and matlab.files.is_pure(path)):
                return Unknown("it is a script, or uses global variables", place)
            results = matlab.call(name, list(operands), count)
            return [values.as_graph(values.known(results[index])) for index in range(count)]

        results = matlab.attempt(follow)
        if isinstance(results, Unknown):
            where = "" if results.place == place else f" ({results.place})"
            raise place.refusal(
                f"Cannot follow the MATLAB function `{name}`: {results.reason}{where}. Write its "
                "formulas into the file, or give `initval` guesses for what it solves for."
            )
        return results
