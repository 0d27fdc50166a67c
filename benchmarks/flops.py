"""Counting the matrix operations that one evaluation really carries out, loops included."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal


def count(function: Callable[..., Any], *arguments: Any) -> float:
    """Floating-point operations in products, factorisations and triangular solves."""
    total = [0.0]
    _run(jax.make_jaxpr(function)(*arguments), list(arguments), total)
    return total[0]


def _operations(name: str, params: dict[str, Any], shapes: list[tuple[int, ...]]) -> float:
    if name == "dot_general":
        shared = math.prod(shapes[0][axis] for axis in params["dimension_numbers"][0][0])
        return 2 * math.prod(shapes[0]) * math.prod(shapes[1]) / max(shared, 1)
    if name == "triangular_solve":
        return shapes[0][0] * math.prod(shapes[1])
    return {"lu": 2 / 3, "cholesky": 1 / 3}[name] * shapes[0][0] ** 3


def _run(closed: Any, arguments: list[Any], total: list[float]) -> list[Any]:
    known = dict(zip(closed.jaxpr.constvars, closed.consts, strict=True))
    known |= zip(closed.jaxpr.invars, arguments, strict=True)

    def read(atoms: Any) -> list[Any]:
        return [atom.val if isinstance(atom, Literal) else known[atom] for atom in atoms]

    for equation in closed.jaxpr.eqns:
        results = _step(equation, read(equation.invars), total)
        known |= zip(equation.outvars, results, strict=True)
    return read(closed.jaxpr.outvars)


def _step(equation: Any, given: list[Any], total: list[float]) -> list[Any]:
    name, p = equation.primitive.name, equation.params
    if name in ("jit", "pjit", "custom_jvp_call"):
        return _run(p.get("jaxpr") or p["call_jaxpr"], given, total)
    if name == "cond":
        return _run(p["branches"][int(given[0])], given[1:], total)
    if name == "while":
        a, b = p["cond_nconsts"], p["cond_nconsts"] + p["body_nconsts"]
        state = given[b:]
        while _run(p["cond_jaxpr"], [*given[:a], *state], total)[0]:
            state = _run(p["body_jaxpr"], [*given[a:b], *state], total)
        return state
    if name == "custom_linear_solve":
        sizes = p["const_lengths"]
        own = given[sizes.matvec + sizes.vecmat :][: sizes.solve]
        return _run(p["jaxprs"].solve, [*own, *given[sum(sizes) :]], total)
    if name == "scan":  # Every pass costs the same.
        body, once = p["jaxpr"], [0.0]
        _run(body, [np.zeros(aval.shape, aval.dtype) for aval in body.in_avals], once)
        total[0] += p["length"] * once[0]
    elif name in ("dot_general", "triangular_solve", "lu", "cholesky"):
        total[0] += _operations(name, p, [atom.aval.shape for atom in equation.invars])
    result = equation.primitive.bind(*given, **p)
    return result if equation.primitive.multiple_results else [result]
