"""Made-up economies with known answers. They also give the simulated data that ships."""

import numpy as np
import pandas as pd

VARIABLES = ["output", "prices", "fx", "money", "rate"]
WORLD = ["commodities", "us_output", "us_prices", "us_money", "us_rate"]

# y' A0 = x' A+ + e'. A column is an equation; the last is a policy rule that meets the paper's
# restrictions: rate = 0.5 output + 0.7 prices + 0.25 fx + 0.02 commodities + ... + shock.
A0 = np.array(
    [
        [1.0, -0.1, 0.0, -0.5, -0.5],
        [0.0, 1.0, 0.0, -1.0, -0.7],
        [0.0, -0.04, 1.0, 0.0, -0.25],
        [0.0, 0.0, 0.0, 1.0, 0.0],
        [0.8, 0.1, 5.0, 0.6, 1.0],
    ]
) / np.array([1.0, 0.55, 4.0, 2.0, 0.7])
IMPACT = np.linalg.inv(A0).T
LAG_1 = np.diag([0.9, 1.3, 1.1, 1.0, 0.6])
LAG_1[1, 2] = 0.03
LAG_2 = np.diag([-0.03, -0.37, -0.25, -0.12, 0.0])
ON_COMMODITIES = IMPACT @ np.array([0.02, 0.02, -0.04, 0.0, 0.02 / 0.7])


def true_responses(horizon, impact=IMPACT):
    """(horizon, variable, shock), for shocks of one standard deviation."""
    paths = [0 * impact, impact]
    for _ in range(horizon - 1):
        paths.append(LAG_1 @ paths[-1] + LAG_2 @ paths[-2])
    return np.array(paths[1:])


def simulate_panel(rng, countries=7, periods=60, burn=60):
    """A long frame by (date, country), and the world's series by date."""
    total = periods + burn
    world = np.zeros((total, 5))
    for t in range(1, total):
        world[t] = 0.85 * world[t - 1] + rng.standard_normal(5) * [6, 0.6, 0.5, 1.2, 0.4]
    dates = pd.period_range(end="2013Q1", periods=periods, freq="Q", name="date")
    y, shocks = np.zeros((total, countries, 5)), rng.standard_normal((total, countries, 5))
    pushes = shocks @ IMPACT.T + world[:, :1, None] * ON_COMMODITIES
    for t in range(2, total):
        y[t] = y[t - 1] @ LAG_1.T + y[t - 2] @ LAG_2.T + pushes[t]
    y += [460, 460, 230, 460, 8] + rng.standard_normal((countries, 5)) * [20, 20, 50, 20, 1]
    frames = {
        f"Simulated {i + 1}": pd.DataFrame(y[burn:, i], dates, VARIABLES) for i in range(countries)
    }
    panel = pd.concat(frames, names=["country"]).swaplevel()
    return panel, pd.DataFrame(world[burn:] + np.array([460, 460, 460, 460, 4]), dates, WORLD)


def simulate_reserves(rng, slopes):
    """Monthly reserves (100 times their logs) and a rate, with one supply slope for each month.

    A supply shock raises the rate and lowers reserves, so that least squares is biased.
    """
    y = np.zeros((len(slopes) + 1, 3))
    for t, slope in enumerate(slopes, 1):
        required, demand, supply = rng.standard_normal(3) * [3, 1.5, 0.5]
        nonborrowed = 0.8 * required + demand - 3 * supply
        y[t] = [0.8, 0.85, 0.7] * y[t - 1] + [nonborrowed, required, slope * nonborrowed + supply]
    dates = pd.period_range(end="2013-03", periods=len(slopes), freq="M", name="date")
    return pd.DataFrame(
        y[1:] + np.array([700, 690, 25]), dates, ["nonborrowed", "required", "rate"]
    )


def regression(countries, world, lags=2):
    """Y and X for the true specification: lags, current commodity prices and country constants."""
    groups = countries.groupby("country")
    dummies = pd.get_dummies(countries.index.get_level_values("country"), dtype=float)
    current = world["commodities"].reindex(countries.index.get_level_values("date"))
    X = np.column_stack([*(groups.shift(lag + 1) for lag in range(lags)), current, dummies])
    complete = ~np.isnan(X).any(axis=1)
    return countries.to_numpy()[complete], X[complete]
