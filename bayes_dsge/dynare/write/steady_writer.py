"""Writes a model's steady state: in closed form where Dynare can hold it, else as numbers."""

import math
from itertools import count
from typing import Any

import numpy as np

from bayes_dsge._base.errors import listing, warn
from bayes_dsge.dynare.write.branches import without_undefined
from bayes_dsge.dynare.write.printing import Names, Printer, block, number
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.steady_state.search import Equations
from bayes_dsge.symbolic.derivatives import dependents
from bayes_dsge.symbolic.expression import Expr, as_expr, leaf, leaves, rewrite, topological

_FAST_CONTRACTION = 0.7
_FEWEST_PASSES = 30


class SteadyStateWriter:
    """Builds a `steady_state_model` block, or an `initval` block if there is no closed form.

    Attributes:
        lines: The block.
        formulas: Parameters that the model block must define for itself, with `#`.
        given: The new names of calibrated values that the steady state reads and then overwrites.
    """

    def __init__(self, steady: SteadyState, names: Names) -> None:
        self.steady, self.names = steady, names
        self.structure = structure = steady.structure
        self.formulas: dict[str, Expr] = {}
        self._graphs = without_undefined(structure.closed_form, steady.values | steady.calibrated)
        closed_form, unknowns = self._graphs, structure.unknowns
        self.given = {
            key[1]: names.fresh(f"{key[1]}_given")
            for key in leaves(closed_form.values())
            if key in closed_form and key not in unknowns
        }
        self._iterated = [key for key in unknowns if key in closed_form]
        self._prefix = names.prefix("ss")
        self._numbers = count(1)
        self._body: list[str] = []
        readable = all(node.op != "call" for node in topological(closed_form.values()))
        if readable and len(self._iterated) == len(unknowns):
            self.lines = self._closed_form({})
        elif readable and self._is_constant():
            self.lines = self._closed_form({k: round(v, 13) for k, v in steady.root.items()})
        else:
            self.lines = self._initval()

    def _is_constant(self) -> bool:
        """Whether the steady states that are found numerically depend on no parameter."""
        if self._iterated or self.structure.targets:
            return False
        return not self.steady.square_system(list(self.structure.calibration))[1]

    def _leaf(self, key: Any) -> str:
        return self.given.get(key[1]) or self.names[key[1]]

    def _define(self, text: str, suffix: str = "") -> str:
        name = f"{self._prefix}{next(self._numbers)}{suffix}"
        self._body.append(f"{name} = {text};")
        return name

    def _closed_form(self, constants: dict[Any, float]) -> list[str]:
        graphs = self._graphs
        results = dict(zip(graphs, rewrite(list(graphs.values()), constants), strict=True))
        results |= {key: as_expr(value + 0.0) for key, value in constants.items()}
        found = self._unroll() if self._iterated else {}
        printer = Printer(
            list(results.values()), lambda key: found.get(key) or self._leaf(key), self._define
        )
        position = {node: at for at, node in enumerate(topological(results.values()))}
        for key in sorted(results, key=lambda key: position[results[key]]):
            text = printer.text(results[key])
            self._body.append(f"{self.names[key[1]]} = {text};")
            printer.name(results[key], self.names[key[1]])
        return block("steady_state_model", self._body)

    def _unroll(self) -> dict[Any, str]:
        """Write the passes of the fixed point, and return the names of its last iterate."""
        keys, root = self._iterated, self.steady.root
        updates, passes = self._iteration()
        stems = {key: f"{self._prefix}{next(self._numbers)}" for key in keys}
        moving = dependents(topological(updates), keys)
        fixed = {arg for node in moving for arg in node.args if arg.args and arg not in moving}
        suffix = ""
        printer = Printer(
            updates,
            lambda key: f"{stems[key]}_@{{pass-1}}" if key in stems else self._leaf(key),
            lambda text: self._define(text, suffix),
        )
        for node in (node for node in topological(updates) if node in fixed):
            if len(text := printer.text(node)) > 20:
                printer.name(node, self._define(text))
        self._body.append(f"// The fixed point of {listing(key[1] for key in keys)}, unrolled.")
        self._body += [f"{stems[key]}_0 = {number(root[key])};" for key in keys]
        self._body.append(f"@#for pass in 1:{passes}")
        suffix = "_@{pass}"
        for key, update in zip(keys, updates, strict=True):
            text = printer.text(update)
            self._body.append(f"{stems[key]}{suffix} = {text};")
        self._body.append("@#endfor")
        return {key: f"{stem}_{passes}" for key, stem in stems.items()}

    def _iteration(self) -> tuple[list[Expr], int]:
        """A map that converges to the fixed point, and enough passes of it for full precision.

        The engine uses Newton's method, so the model's own map need not converge. If it is slow,
        its steps are corrected by the inverse Jacobian at the calibration.
        """
        keys, closed_form = self._iterated, self._graphs
        updates = rewrite([closed_form[key] for key in keys])
        system = Equations(rewrite(updates, self.steady.calibrated), keys)
        slopes = system.jacobian(np.array([self.steady.root[key] for key in keys]))
        rate = float(np.abs(np.linalg.eigvals(slopes)).max())
        if rate < _FAST_CONTRACTION:
            needed = math.log(1e-14) / math.log(max(rate, 0.01))
            return updates, max(_FEWEST_PASSES, math.ceil(needed))
        gaps = [update - leaf(*key) for key, update in zip(keys, updates, strict=True)]
        corrected = [
            sum((weight * gap for weight, gap in zip(row, gaps, strict=True)), leaf(*key))
            for key, row in zip(keys, np.linalg.pinv(np.eye(len(keys)) - slopes), strict=True)
        ]
        return rewrite(corrected), 2 * _FEWEST_PASSES

    def _initval(self) -> list[str]:
        structure, values = self.structure, self.steady.values
        nodes = topological(self._graphs.values())
        numerical = dependents(nodes, structure.unknowns)
        for node in nodes:
            if node.op == "call" or not numerical.isdisjoint(node.args):
                numerical.add(node)
        frozen = []
        for name in structure.derived:
            formula = self._graphs.get(("parameter", name))
            if formula is None or formula in numerical:
                frozen.append(name)
            else:
                self.formulas[name] = formula
        if frozen:
            warn(
                f"The steady state is numerical, so it is written as `initval`, and "
                f"{listing(frozen)} as numbers. These are frozen: in Dynare they no longer "
                "meet their calibration targets when other parameters change or are estimated."
            )
        levels = {name: values["steady", name] for name in structure.model.variables}
        return block("initval", (f"{self.names[n]} = {number(x)};" for n, x in levels.items() if x))
