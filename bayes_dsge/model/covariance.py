"""The parameters `stderr_<name>` and `corr_<a>_<b>`, and the covariance that they define."""

from collections.abc import Collection, Sequence

from bayes_dsge._base.errors import InputError
from bayes_dsge.symbolic.expression import Expr, apply, as_expr, leaf, where

_ROUNDING = 1e-12


def correlated_pair(parameter: str, names: Collection[str]) -> tuple[str, str] | None:
    """The two names whose correlation a parameter is, if it is one. Names may hold underscores."""
    if not parameter.startswith("corr_"):
        return None
    parts = parameter.split("_")[1:]
    splits = (("_".join(parts[:cut]), "_".join(parts[cut:])) for cut in range(1, len(parts)))
    pairs = [(a, b) for a, b in splits if a != b and a in names and b in names]
    if len(pairs) > 1:
        raise InputError(f"'{parameter}' could be the correlation of {pairs[0]} or of {pairs[1]}.")
    return pairs[0] if pairs else None


def covariance_factor(
    names: Sequence[str], parameters: Collection[str]
) -> tuple[dict[tuple[int, int], Expr], Expr]:
    """The non-zeros of the lower Cholesky factor of the covariance, and whether it is valid.

    The correlation matrix is factored and then scaled, so that a zero standard deviation or a
    perfect correlation is allowed. A shock of size zero is correlated with nothing: otherwise it
    would take a share of the next one's responses.
    """
    index = {name: position for position, name in enumerate(names)}
    given: dict[tuple[int, int], Expr] = {}
    for parameter in parameters:
        if pair := correlated_pair(parameter, index):
            j, i = sorted(index[name] for name in pair)
            if (i, j) in given:
                raise InputError(f"The correlation of {pair[0]} and {pair[1]} is given twice.")
            sizes = leaf("parameter", f"stderr_{pair[0]}") * leaf("parameter", f"stderr_{pair[1]}")
            given[i, j] = apply("keep", sizes, leaf("parameter", parameter))

    valid = as_expr(1)
    rows: list[dict[int, Expr]] = []
    factor: dict[tuple[int, int], Expr] = {}
    for i, name in enumerate(names):
        row: dict[int, Expr] = {}
        for j in range(min((column for r, column in given if r == i), default=i), i):
            rest = given.get((i, j), as_expr(0))
            rest = rest - sum(row[k] * rows[j][k] for k in row if k in rows[j])
            if not rest.equals(0):
                pivot = rows[j][j]
                row[j] = where(pivot, rest / pivot, 0)
                valid *= where(pivot, 1, apply("le", apply("abs", rest), _ROUNDING))
        left = as_expr(1 - sum(entry * entry for entry in row.values()))
        row[i] = apply("sqrt", apply("max", left, 0))
        rows.append(row)
        size = leaf("parameter", f"stderr_{name}")
        valid *= apply("le", -_ROUNDING, left) * apply("le", 0, size)
        factor |= {(i, j): size * entry for j, entry in row.items()}
    return factor, valid
