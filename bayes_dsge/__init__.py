"""Bayesian estimation of DSGE models with exact gradients, on JAX.

The public names load on first use, so that importing the package does not import JAX.
"""

import importlib
import os
import sys
import warnings
from typing import TYPE_CHECKING, Any

from bayes_dsge.errors import InputError

if TYPE_CHECKING:
    from bayes_dsge.model.definition import Model
    from bayes_dsge.report.exhibits import Exhibits
    from bayes_dsge.runs.analysis import Analysis
    from bayes_dsge.runs.comparison import compare
    from bayes_dsge.runs.folder import Run
    from bayes_dsge.runs.loading import load
    from bayes_dsge.runs.matching_run import match
    from bayes_dsge.runs.svar_run import estimate_svar
    from bayes_dsge.workflow import estimate

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Exhibits",
    "InputError",
    "Model",
    "Run",
    "compare",
    "estimate",
    "estimate_svar",
    "load",
    "match",
]

_HOMES = {
    "Analysis": "bayes_dsge.runs.analysis",
    "Exhibits": "bayes_dsge.report.exhibits",
    "Model": "bayes_dsge.model.definition",
    "Run": "bayes_dsge.runs.folder",
    "compare": "bayes_dsge.runs.comparison",
    "estimate": "bayes_dsge.workflow",
    "estimate_svar": "bayes_dsge.runs.svar_run",
    "load": "bayes_dsge.runs.loading",
    "match": "bayes_dsge.runs.matching_run",
}

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayes_dsge' has no attribute {name!r}")
    # NumPyro imports tqdm, whose bars we never show, and which warns in a notebook without widgets.
    warnings.filterwarnings("ignore", "IProgress not found", module="tqdm")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
