"""The fields of Dynare's `M_` that follow from the declarations."""

from typing import Any

from bayes_dsge.dynare.read.declarations import Declarations
from bayes_dsge.matlab import values

LISTS = {"endo": "variable", "exo": "shock", "exo_det": "fixed", "param": "parameter"}


def name_fields(declarations: Declarations) -> dict[str, Any]:
    """The lists of names, and their lengths. There are no auxiliary variables among them."""
    fields: dict[str, Any] = {}
    for key, kind in LISTS.items():
        names = declarations.names(kind)
        fields[f"{key}_names"] = values.cell([[name] for name in names])
        fields[f"{key}_nbr"] = fields[f"orig_{key}_nbr"] = values.numbers(len(names))
    return fields
