"""Counting the operations in the matrix products of one evaluation, by a build that counts."""

import ctypes
import tempfile
from pathlib import Path

import numpy as np

from bayes_dsge.native import build
from bayes_dsge.native.library import Arrays, Library, Task
from bayes_dsge.posterior.problem import Problem


def count(problem: Problem) -> float:
    density, oldest = problem._natives["log_posterior"], next(iter(build.instruction_sets()))
    data = problem.data.to_numpy()
    arrays = Arrays(*density.program, np.nan_to_num(data), ~np.isnan(data))
    with tempfile.TemporaryDirectory() as folder:
        build.build(Path(folder), ["-O0", "-DDSGE_COUNTED"], [oldest])
        library = Library(oldest, Path(folder))
        library.evaluate(arrays, Task.VALUE, problem.priors.initial, 1)
        return ctypes.c_double.in_dll(library.functions, "dsge_operations").value
