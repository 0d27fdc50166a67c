"""Where on a grid of two parameters a model has a unique stable solution."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.status import Status
from bayes_dsge.analysis.settings import distinct
from bayes_dsge.analysis.stability import Stability
from bayes_dsge.analysis.subject import Subject

Grid = Mapping[str, Sequence[float] | np.ndarray]


def determinacy(
    subject: Subject,
    grid: Grid,
    centre: Mapping[str, float],
    fixed: Mapping[str, float],
    draws: pd.DataFrame | None,
) -> xr.Dataset:
    """The status with the other parameters at `centre`, and the share of `draws` that are ok.

    Maps that differ only in the values of `fixed`, a part of `centre`, share a compiled program.
    """
    if not isinstance(grid, Mapping) or len(grid) != 2:
        raise InputError("A determinacy map needs two different parameters, each with its values.")
    axes = {name: distinct(name, values) for name, values in grid.items()}
    subject.structure.at({name: values[0] for name, values in axes.items()})  # Checks the names.
    free = tuple(sorted({*axes, *fixed, *(draws if draws is not None else ())}))
    rest = {name: value for name, value in centre.items() if name not in free}
    key = ("stability", free, *rest.items())
    if key not in subject.programs:
        subject.programs[key] = Stability(subject.structure.at(rest), free, subject.method)
    mesh = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1)

    def statuses(others: Mapping[str, float]) -> np.ndarray:
        points = np.tile([others.get(name, 0.0) for name in free], (*mesh.shape[:2], 1))
        points[..., [free.index(name) for name in axes]] = mesh
        return subject.programs[key](points)

    def on_grid(values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(values, list(axes.items()))

    result = {"status": on_grid(np.array([status.label for status in Status])[statuses(centre)])}
    if draws is not None:
        solved = [statuses(row.to_dict()) == Status.OK for _, row in draws.iterrows()]
        result["probability"] = on_grid(np.mean(solved, axis=0))
    return xr.Dataset(result)
