"""The terms that `Problem` adds to the log prior. They take a NumPy or a JAX solution."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from bayes_dsge._base.arrays import Array, namespace
from bayes_dsge._base.errors import ConfigError, InputError, listing, require_known
from bayes_dsge.model.definition import Model
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.posterior.system_priors.features import Features
from bayes_dsge.posterior.system_priors.formula import Formula
from bayes_dsge.posterior.system_priors.spec import SystemPriors
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.linear.state_space import StateSpace

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_PERIODS = 12
_LAGS = 2


class PriorTerm(Protocol):
    """A part of the log prior that depends on the model's solution."""

    @property
    def variables(self) -> Sequence[str]:
        """Those whose rows it reads, besides the observables."""

    def statistics(self, data: "pd.DataFrame") -> Any:
        """What it needs of the data, as a pytree of arrays."""

    def __call__(
        self, solution: Solution, rows: Sequence[str], observed: StateSpace, statistics: Any
    ) -> Array:
        """Its value. `rows` names the solution's rows, and `observed` is the observables' rule."""


class FeaturePrior:
    """A prior on any function of the solution.

    Args:
        function: From `Features` to one number, in `jax.numpy`.
        prior: The fields of a config's prior, or a NumPyro distribution.
        variables: Those that the function reads.
    """

    def __init__(
        self,
        model: Model,
        function: Callable[[Features], Array],
        prior: Any,
        variables: Sequence[str],
        name: str = "feature",
    ) -> None:
        self.function, self.variables, self.name = function, tuple(variables), name
        self._shocks, self._prior = tuple(model.shocks), Priors({name: prior})

    def value(self, solution: Solution, rows: Sequence[str]) -> Array:
        """The function itself."""
        return self.function(Features(solution, rows, self._shocks))

    def statistics(self, data: "pd.DataFrame") -> tuple[()]:
        return ()

    def __call__(
        self, solution: Solution, rows: Sequence[str], observed: StateSpace, statistics: Any
    ) -> Array:
        return self._prior.log_density(self.value(solution, rows).reshape(1))


class EndogenousPrior:
    """Christiano, Trabandt and Walentin (2011), as Dynare computes it.

    The data's variances `F` are taken as normal around the model's, with covariance `S / T`, where
    `S` is the Newey-West estimate, with two lags, for the squared deviations from the mean. The
    sample is the stretch after the last gap, presample included, less the draw's trend.
    """

    name = "endogenous"
    variables = ()

    def __init__(self, data: "pd.DataFrame", observables: Sequence[str]) -> None:
        self._rows = np.array([list(data.columns).index(name) for name in observables])
        self.statistics(data)  # Refuses data that it cannot use.

    def statistics(self, data: "pd.DataFrame") -> np.ndarray:
        """The sample."""
        values = data.to_numpy(dtype=float)[:, self._rows]
        first = np.flatnonzero(np.isnan(values).any(axis=1)).max(initial=-1) + 1
        periods = len(values) - first
        if periods < _FEWEST_PERIODS:
            late = data.iloc[-_FEWEST_PERIODS:, self._rows]
            gapped = listing(late.columns[late.isna().any()])
            raise InputError(
                f"The endogenous prior needs {_FEWEST_PERIODS} periods after the last gap, and "
                f"there are {periods}." + f" List its observables without {gapped}." * bool(gapped)
            )
        try:
            covariance = _sample_variances(values[first:])[1]
            factor = np.linalg.cholesky(covariance)
            if (np.diag(factor) < 1e-7 * np.sqrt(np.diag(covariance))).any():
                raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            raise InputError(
                "The endogenous prior cannot weigh the data's variances: a series is constant or "
                "repeats another, or there are too few periods. List fewer observables."
            ) from None
        return values[first:]

    def __call__(
        self, solution: Solution, rows: Sequence[str], observed: StateSpace, statistics: Any
    ) -> Array:
        xp, sample = namespace(observed.T), statistics
        if observed.mean.ndim > 1:
            sample = sample - observed.mean[-len(sample) :, self._rows]
        variances, covariance = _sample_variances(sample)
        factor = xp.linalg.cholesky(covariance)
        distance = xp.linalg.solve(factor, observed.covariance().diagonal()[self._rows] - variances)
        return -xp.log(np.sqrt(2 * np.pi) * factor.diagonal()).sum() - 0.5 * distance @ distance


def _sample_variances(sample: Array) -> tuple[Array, Array]:
    """Each series' variance, and the covariance of those estimates."""
    squares, periods = (sample - sample.mean(axis=0)) ** 2, len(sample)
    variances = squares.mean(axis=0)
    h = squares - variances
    S = h.T @ h / periods
    for lag in range(1, _LAGS + 1):
        C = h[lag:].T @ h[:-lag] / (periods - lag)
        S = S + (1 - lag / (_LAGS + 1)) * (C + C.T)
    return variances, S / periods


def prior_terms(
    settings: SystemPriors,
    model: Model,
    data: "pd.DataFrame",
    functions: Mapping[str, Callable[[Features], Array]],
) -> list[FeaturePrior | EndogenousPrior]:
    """The terms that a config asks for. `data` has the observables by column.

    `functions` holds the features that were given in Python.
    """
    terms: list[FeaturePrior | EndogenousPrior] = []
    if settings.endogenous:
        keys = ("system_priors", "endogenous")
        names = list(data.columns) if settings.endogenous is True else settings.endogenous
        for name in names:
            require_known(name, data.columns, f"'{name}' is not an observable.", keys)
        try:
            terms.append(EndogenousPrior(data, names))
        except InputError as error:
            raise ConfigError(str(error), keys) from None
    for name, spec in settings.features.items():
        at = ("system_priors", "features", name, "of")
        if name in functions:
            read = _variables_read(functions[name], model, at)
            terms.append(FeaturePrior(model, functions[name], spec, read, name))
            continue
        formula = Formula(spec.of)
        for kind, known in (("variable", model.variables), ("shock", model.shocks)):
            for used in formula.names[kind]:
                require_known(used, known, f"'{used}' is not a {kind} of the model.", at)
        terms.append(FeaturePrior(model, formula, spec, formula.names["variable"], name))
    return terms


def _variables_read(
    function: Callable[[Features], Array], model: Model, keys: tuple[str, ...]
) -> list[str]:
    """Found by calling the function on a stand-in, in which each variable is the shocks' sum."""
    n, k = len(model.variables), len(model.shocks)
    matrices = np.zeros((n, 1)), np.ones((n, k)), np.zeros((1, 1)), np.zeros((1, k)), np.eye(k)
    features = Features(
        Solution(np.ones(n), *matrices, None, None), model.variables, [*model.shocks]
    )
    try:
        with np.errstate(all="ignore"):
            value = function(features)
    except InputError as error:
        raise ConfigError(str(error), keys) from None
    if np.shape(value) != ():
        raise ConfigError("The function must return one number.", keys)
    return list(features.read)
