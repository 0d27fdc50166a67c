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
    perfect correlation is allowed. A shock of size zero is ordered last: otherwise it would take a
    share of the next one's responses. Its row then has entries above the diagonal. They are zero,
    but they carry the covariance's derivative in that size.

    Where the correlation matrix is singular, no factor has a derivative in the correlations.
    """
    count = len(names)
    index = {name: position for position, name in enumerate(names)}
    sizes = [leaf("parameter", f"stderr_{name}") for name in names]
    # Shock i stands in place i if it has a size, and otherwise in place count + i.
    occupied = [*sizes, *(apply("eq", size, 0) for size in sizes)]
    given: dict[int, dict[int, Expr]] = {place: {} for place in range(count)}
    for parameter in parameters:
        if pair := correlated_pair(parameter, index):
            a, b = sorted(index[name] for name in pair)
            if a in given[b]:
                raise InputError(f"The correlation of {pair[0]} and {pair[1]} is given twice.")
            value = leaf("parameter", parameter)
            given[b][a] = apply("keep", sizes[a] * sizes[b], value)
            # Beside a size of zero it may be no number, as a covariance divided by that size is.
            possible = apply("keep", apply("le", apply("abs", value), 1), value)
            for i, j in (count + a, b), (count + b, a), (count + b, count + a):
                given.setdefault(i, {})[j] = apply("keep", occupied[i] * occupied[j], possible)

    rows, is_valid = _cholesky(given)
    valid = as_expr(1)
    factor: dict[tuple[int, int], Expr] = {}
    for i, size in enumerate(sizes):
        row = dict(rows[i])
        for place, entry in rows.get(count + i, {}).items():
            # An empty place has a row of the identity matrix.
            if place == count + i:
                row[i] *= entry
            elif place != i:
                row[place % count] = row.get(place % count, 0) + entry
        valid *= is_valid[i] * apply("le", 0, size)
        factor |= {(i, j): size * entry for j, entry in row.items()}
    return factor, valid


def _cholesky(
    below_diagonal: dict[int, dict[int, Expr]],
) -> tuple[dict[int, dict[int, Expr]], dict[int, Expr]]:
    """The factor of a sparse correlation matrix by rows, and whether each row is semidefinite."""
    rows: dict[int, dict[int, Expr]] = {}
    valid: dict[int, Expr] = {}
    for i, given in sorted(below_diagonal.items()):
        row: dict[int, Expr] = {}
        valid[i] = as_expr(1)
        for j, earlier in rows.items() if given else ():
            rest = given.get(j, as_expr(0)) - sum(row[k] * earlier[k] for k in row if k in earlier)
            if not rest.equals(0):
                pivot = earlier[j]
                row[j] = where(pivot, rest / pivot, 0)
                valid[i] *= where(pivot, 1, apply("le", apply("abs", rest), _ROUNDING))
        left = as_expr(1 - sum(entry * entry for entry in row.values()))
        rows[i] = row | {i: apply("sqrt", apply("max", left, 0))}
        valid[i] *= apply("le", -_ROUNDING, left)
    return rows, valid
