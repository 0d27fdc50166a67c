"""cases/nk.mod solved by brute force: its equations for many periods, as one linear system."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

MOD = Path(__file__).parent / "cases" / "nk.mod"
VARIABLES, INPUTS = ["gap", "infl", "rate", "demand", "world"], ["e_d", "e_s", "e_r", "e_w", "tax"]
STEADY, SIZES = np.array([0, 0.5, 0.5, 0, 0]), np.array([0.3, 0.2, 0.1, 0.4])
LONG = 120


@cache
def foresight(kappa=0.15):
    """Deviations (period, variable), from those of the period before and of all the inputs."""
    now, lead, lag = np.eye(5), np.zeros((5, 5)), -np.diag([0.3, 0.2, 0.7, 0.6, 0.8])
    now[0, 2:4], now[1, 0], now[2, :2] = [0.4, -1], -kappa, [-0.09, -0.48]
    lead[0], lead[1, 1] = [-0.6, -0.4, 0, 0, -0.2], -0.7
    push, early, late = np.zeros((3, 5, 5))
    push[[3, 1, 2, 4, 0], range(5)] = 1, 1, 1, 1, -0.5
    early[1, [1, 4]], late[1, 4] = (0.3, 0.1), -0.1

    def stacked(*blocks):
        return sum(np.kron(np.eye(LONG, k=k - 1), block) for k, block in enumerate(blocks))

    first = np.kron(np.eye(LONG, 1), np.hstack([-lag, late]))
    solved = np.linalg.solve(
        stacked(lag, now, lead), np.hstack([first, stacked(late, push, early)])
    )
    return solved[:, :10], solved[:, 10:]


def expected(before, inputs):
    """The path ahead, if these inputs (periods, 5) are foreseen. `before` is last period's."""
    start, effect = foresight()
    return (start @ before + effect[:, : inputs.size] @ inputs.ravel()).reshape(LONG, 5)


def unfold(horizon, shocks=(), conditions=()):
    """In each period, agents solve for all that is known by then.

    Shocks are (name, period, value, announced); conditions (name, period, value, by, announced).
    """
    before, path, used = np.zeros(10), [], []
    for now in range(horizon):
        inputs = np.zeros((horizon + 5 - now, 5))
        for name, period, value, announced in shocks:
            if period == now or (announced and period > now):
                inputs[period - now, INPUTS.index(name)] = value
        live = [c for c in conditions if c[1] == now or (c[4] and c[1] > now)]
        cells = [c[1] - now for c in live], [VARIABLES.index(c[0]) for c in live]
        movers = [c[1] - now for c in live], [INPUTS.index(c[3]) for c in live]
        if live:
            effect = foresight()[1].reshape(LONG, 5, LONG, 5)[cells][:, *movers]
            miss = [c[2] for c in live] - (expected(before, inputs) + STEADY)[cells]
            inputs[movers] += np.linalg.solve(effect, miss)
        before = np.r_[expected(before, inputs)[0], inputs[0]]
        path.append(before[:5] + STEADY)
        used.append(inputs[0])
    return np.array(path), np.array(used)


def state_space(kappa=0.15):
    """`y(t) = A y(t-1) + B e(t)`, in deviations."""
    start, effect = foresight(kappa)
    return start[:5, :5], effect[:5, :4]


def sample(periods, seed=0):
    """Simulated data from 2010Q1."""
    (A, B), state, rows = state_space(), np.zeros(5), []
    for shocks in np.random.default_rng(seed).normal(size=(periods, 4)) * SIZES:
        rows.append(state := A @ state + B @ shocks)
    dates = pd.period_range("2010Q1", periods=periods, freq="Q", name="date")
    return pd.DataFrame(rows + STEADY, dates, VARIABLES)[VARIABLES[:3]]


def source(data):
    observables = {name: {} for name in data}
    return {
        "model": str(MOD),
        "data": {"path": data, "observables": observables, "simulated": True},
    }
