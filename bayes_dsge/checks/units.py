"""The usual mistakes in a series' units, told from how its figures differ from the model's."""

import math

import numpy as np

GROSS_RATE = (
    "The data looks like a gross rate: if so, add {subtract: 1} to its transform, and "
    "{scale: 100} if the model's variable is in percent."
)
_FACTORS = {
    4: ("annualised", "quarterly"),
    25: ("in percent a quarter", "a fraction a year"),
    100: ("in percent", "a fraction"),
    400: ("in percent a year", "a fraction a quarter"),
}


def nearest_factor(ratio: float, slack: float, known: tuple[int, ...] = tuple(_FACTORS)) -> float:
    """The usual mistake in units that a ratio is near, or 0."""
    factors = [*known, *(1 / factor for factor in known)]
    return next((factor for factor in factors if 1 / slack < ratio / factor < slack), 0.0)


def rescaling(factor: float) -> str:
    """The remedy for data that is this factor times the model's variable."""
    large, small = _FACTORS[round(max(factor, 1 / factor))]
    data, model = (large, small) if factor > 1 else (small, large)
    return (
        f"The data may be {data} where the model's variable is {model}: if so, add "
        f"{{scale: {1 / factor:g}}} to its transform."
    )


def is_gross_rate(values: np.ndarray) -> bool:
    """Whether a series keeps as near to one as a gross rate of growth or interest does."""
    return bool(abs(values.mean() - 1) < 0.03 and values.std() < 0.03)


def mean_remedy(values: np.ndarray, model: float, error: float, factor: float) -> str:
    """The likeliest reason why the data's mean, with this standard error, is not the model's."""
    data = values.mean()
    if is_gross_rate(values):
        return GROSS_RATE
    if abs(model) < 1e-9:
        return "It is not demeaned: add `demean` to its transform, or a constant to the equation."
    if factor:
        return rescaling(factor)
    if abs(data) < min(error, 0.1 * abs(model)):
        return "It looks demeaned: drop `demean`, or subtract the steady state in the equation."
    if abs(model - 1) < 0.05 and abs(data) < 0.05:
        return "The model's variable looks like a gross rate, and the data like a net rate."
    if model > 0 and abs(data - math.log(model)) < 0.1:
        return "The data looks like a log, and the model's variable like a level."
    return "Check its units, or estimate a constant in the equation."
