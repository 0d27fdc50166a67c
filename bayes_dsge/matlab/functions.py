"""Dynare's operators and built-in functions, in the elementary operations of `Expr`."""

import math
import operator
from collections.abc import Callable
from functools import partial

from bayes_dsge.symbolic.expression import Expr, Operand, apply

OPERATORS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "<": partial(apply, "lt"),
    "<=": partial(apply, "le"),
    ">": lambda a, b: apply("lt", b, a),
    ">=": lambda a, b: apply("le", b, a),
    "==": partial(apply, "eq"),
    "!=": lambda a, b: 1 - apply("eq", a, b),
}


def _normal_cdf(x: Expr, mean: Operand = 0.0, sd: Operand = 1.0) -> Expr:
    return apply("erfc", (mean - x) / sd / math.sqrt(2)) / 2


def _normal_pdf(x: Expr, mean: Operand = 0.0, sd: Operand = 1.0) -> Expr:
    return apply("exp", ((x - mean) / sd) ** 2 / -2) / sd / math.sqrt(2 * math.pi)


_ELEMENTARY = "exp log sqrt abs sign sin cos tan asin acos atan tanh erf erfc"
FUNCTIONS: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    **{name: (partial(apply, name), (1,)) for name in _ELEMENTARY.split()},
    "ln": (partial(apply, "log"), (1,)),
    "log10": (lambda x: apply("log", x) / math.log(10), (1,)),
    "cbrt": (lambda x: apply("sign", x) * apply("abs", x) ** (1 / 3), (1,)),
    "sinh": (lambda x: (apply("exp", x) - apply("exp", -x)) / 2, (1,)),
    "cosh": (lambda x: (apply("exp", x) + apply("exp", -x)) / 2, (1,)),
    "asinh": (lambda x: apply("log", x + apply("sqrt", x * x + 1)), (1,)),
    "acosh": (lambda x: apply("log", x + apply("sqrt", x * x - 1)), (1,)),
    "atanh": (lambda x: apply("log", (1 + x) / (1 - x)) / 2, (1,)),
    "max": (partial(apply, "max"), (2,)),
    "min": (partial(apply, "min"), (2,)),
    "normcdf": (_normal_cdf, (1, 3)),
    "normpdf": (_normal_pdf, (1, 3)),
}
"""Each function, and the numbers of arguments that it takes."""

CONSTANTS = {"inf": math.inf, "nan": math.nan}
