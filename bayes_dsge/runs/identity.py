"""Telling whether a model, data and config are still those of a stored run."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_dsge.errors import listing
from bayes_dsge.runs.config import Config
from bayes_dsge.solve.moments import responses

if TYPE_CHECKING:
    from bayes_dsge.problem import Problem

# What a resumed run may change. The model and the data are compared by content, not by path.
_FREE = ("model", "data", "report", "device", "slurm")
_FREE_IN_SAMPLER = ("draws", "chains", "until", "cores", "batch")
_FIXED = {"smc": "draws", "chees": "chains"}  # The size of a population, which moves as one.


def data_hash(frame: pd.DataFrame) -> str:
    """SHA-256 of the observables as the likelihood sees them, to 12 digits, in any column order."""
    text = frame.sort_index(axis=1).to_csv(float_format="%.12g", lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()


def data_change(old: pd.DataFrame, new: pd.DataFrame) -> str:
    """How two sets of observables differ, for a message."""
    if series := sorted(set(old) ^ set(new)):
        return f"the data (whether it has {listing(series, 4)})"
    spans = [f"{frame.index[0]} to {frame.index[-1]}" for frame in (old, new)]
    if spans[0] != spans[1] or len(old) != len(new):
        return f"the data (it ran from {spans[0]}, and now from {spans[1]})"
    differs = ~np.isclose(old, new[old.columns], rtol=1e-12, atol=0, equal_nan=True)
    names, first = old.columns[differs.any(axis=0)], old.index[differs.any(axis=1).argmax()]
    return f"the data ({listing(names, 4)}, first in {first})" if len(names) else "the data"


def fingerprint(problem: "Problem") -> list[float]:
    """A few numbers for each observable that change with the model's solution."""
    solution = problem.initial_solution
    paths = responses(solution, 8)
    weights = np.cos(np.arange(paths[:, 0].size)).reshape(paths[:, 0].shape)
    sizes, sums = np.sqrt((paths**2).sum(axis=(0, 2))), np.einsum("hve,he->v", paths, weights)
    return np.r_[solution.steady_state, sizes, sums, solution.extras].tolist()


def same_model(stored: Sequence[float], problem: "Problem") -> bool:
    now = fingerprint(problem)
    return len(now) == len(stored) and np.allclose(now, stored, rtol=1e-7, atol=1e-9)


def changed_keys(old: Config, new: Config) -> list[str]:
    """The dotted keys at which two configs differ in a way that changes the draws."""

    def settings(config: Config) -> dict[str, Any]:
        result = config.model_dump()
        for name, prior in config.priors.items():
            result["priors"][name]["initial"] = prior.start
        for name in _FREE_IN_SAMPLER:
            if name != _FIXED.get(old.sampler.method):
                del result["sampler"][name]
        return result

    return _differences(settings(old), settings(new), "")


def _differences(old: Any, new: Any, key: str) -> list[str]:
    if key in _FREE:
        return []
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return [] if old == new else [key]
    if key == "priors" and set(old) == set(new) and list(old) != list(new):
        return ["the order of the priors"]
    return [
        changed
        for name in dict.fromkeys([*old, *new])
        for changed in _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    ]
