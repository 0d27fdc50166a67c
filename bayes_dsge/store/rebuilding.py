"""The posterior of a stored run, built again from its folder."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bayes_dsge import __version__
from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge.config.loading import Setup
from bayes_dsge.config.models import library
from bayes_dsge.store.identity import same_model

if TYPE_CHECKING:
    from bayes_dsge.posterior.problem import Problem
    from bayes_dsge.store.run import Run


class Rebuilt(NamedTuple):
    problem: "Problem"
    overrides: dict[str, Any]  # What `config.yaml` needs in order to give that problem.


def rebuild(run: "Run", config: Path) -> Rebuilt:
    """From the folder's copy of the model, or else from the original, if that is still the same.

    The copy comes first because an edit to the original may leave the fingerprint as it was. A
    later release may correct a result, and so move the fingerprint. Its runs open with a warning.
    """
    model = run.config.model
    copy = run.path.absolute() / f"model{Path(model).suffix.lower()}"
    sources: list[dict[str, Any]] = [{"model": str(copy)}, {}] if copy.is_file() else [{}]
    built, failures = [], []
    for source in sources:
        overrides = source | run.objects
        try:
            built.append(Rebuilt(Setup(config, overrides).problem(run.data), overrides))
        except InputError as error:
            failures.append(error)
            continue
        if same_model(run.info["model_fingerprint"], built[-1].problem):
            return built[-1]
    if not built:
        raise failures[-1]
    changed = f"The model {model} has changed since {run.path} was run."
    if model not in library() and run.info["versions"]["bayes_dsge"] == __version__:
        raise InputError(changed)
    remark = " A later bayes-dsge may have corrected it. The draws are still those of the old one."
    warnings.warn(changed + remark, InputWarning, stacklevel=2)
    return built[0]
