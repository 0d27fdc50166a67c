"""Writing one of our linear models, with its data, in gEconpy's language."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge.posterior.problem import Problem
from bayes_dsge.symbolic.expression import Expr, rewrite

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^"}


def _text(node: Expr) -> str:
    if node.op == "const":
        return f"({node.value!r})"
    if node.op == "leaf":
        return node.value[1]
    return f"({_text(node.args[0])} {_SIGNS[node.op]} {_text(node.args[1])})"


def _terms(row: Mapping[Any, Expr]) -> str:
    dated = {-1: "v_{}[-1]", 0: "v_{}[]", 1: "E[][v_{}[1]]"}
    return " + ".join(f"{_text(c)} * {dated[lead].format(n)}" for (_, n, lead), c in row.items())


def write(problem: Problem, folder: Path) -> None:
    """Observables become observation equations, which keeps gEconpy's state smallest."""
    structure, model = problem.structure, problem.model
    identities, observations = [], dict.fromkeys(problem.observables, "")
    for row in structure.jacobian:
        if seen := [name for _, name, _ in row if name in observations]:
            others = {key: -slope for key, slope in row.items() if key[1] != seen[0]}
            mean = _text(structure.closed_form["steady", seen[0]])
            observations[seen[0]] = f"{_terms(others)} + {mean}"
        else:
            identities.append(f"{_terms(row)} = 0;")
    derived = rewrite([structure.closed_form["parameter", name] for name in structure.derived])
    calibration = [f"{name} = {value!r};" for name, value in model.parameters.items()]
    calibration += [f"{n} = {_text(v)};" for n, v in zip(structure.derived, derived, strict=True)]
    at_rest = [f"v_{name}[ss] = 0;" for name in model.variables if name not in observations]
    shocks = ", ".join(f"v_{name}[]" for name in model.shocks) + ";"

    def part(name: str, lines: list[str]) -> str:
        return name + "\n{\n" + "\n".join(lines) + "\n};"

    body = [part("identities", identities), part("shocks", [shocks])]
    blocks = [
        part("options", ["linear = True;"]),
        part("block STEADY_STATE", [part("identities", at_rest)]),
        part("block MODEL", [*body, part("calibration", calibration)]),
    ]
    (folder / "model.gcn").write_text("\n".join(blocks) + "\n")
    setup = {
        "observations": observations,
        "constants": [name for name in model.parameters if name not in problem.names],
        "estimated": {n.replace("stderr_", "sigma_v_"): v for n, v in problem.initial.items()},
        "data": problem.data.to_numpy().tolist(),
    }
    (folder / "setup.json").write_text(json.dumps(setup))
