"""A model's first-order solution."""

from typing import Any, NamedTuple

Array = Any  # A NumPy array from `solve`, a JAX array from a `Solver`.

UNIT_ROOT = 1 + 1e-6
"""A root of smaller modulus counts as stable, as in Dynare."""


class Solution(NamedTuple):
    """`y(t) = steady_state + G s(t-1) + H e(t)` and `s(t) = T s(t-1) + R e(t)`.

    The state `s` holds lagged variables, or combinations of them. Unless `status` is `Status.OK`,
    the other fields mean nothing.
    """

    steady_state: Array  # (variables,)
    G: Array  # (variables, states)
    H: Array  # (variables, shocks)
    T: Array  # (states, states)
    R: Array  # (states, shocks)
    shock_factor: Array  # (shocks, shocks): lower Cholesky factor of the covariance of e
    status: Array  # ()
    extras: Array  # The values of the further expressions that the solver was asked for.
