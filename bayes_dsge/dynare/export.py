"""From a config or a model's name to the files that Dynare needs."""

import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge.dynare.writer import Writer
from bayes_dsge.errors import InputError, InputWarning
from bayes_dsge.runs.loading import Setup


def export_files(source: str, overrides: Mapping[str, Any], out: Path | None) -> dict[Path, str]:
    """The text of the .mod file and, if it has a name to stand beside, of its data."""
    if out and not re.fullmatch(r"[A-Za-z]\w{0,38}\.mod", out.name, re.ASCII):
        raise InputError(
            f"Dynare cannot run a file named '{out.name}'. Use a letter, then at most 38 letters, "
            "digits or underscores, then .mod."
        )
    # The calibration is the one that `solve` uses; the priors keep their own starting values.
    writer = Writer(Setup(source, overrides, estimating=False).structure)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        setup = Setup(source, overrides)
    config = setup.config
    observables = list(config.data.observables) if config.data else []
    files: dict[Path, str] = {}
    options: dict[str, Any] = {}
    if out and observables and config.priors:
        try:
            if setup._mod:
                setup._mod.vet(setup._user)
            path = out.with_name(f"{out.stem}_data.m")
            options, files[path] = _data(setup, writer, path)
        except InputError as error:
            message = f"The data is not exported, so `estimation` is commented out. {error}"
            warnings.warn(message, InputWarning, stacklevel=2)
    if system := config.model_dump(exclude_defaults=True).get("system_priors"):
        options |= {"endogenous_prior": None} if options and system.pop("endogenous", 0) else {}
        if system:
            message = "`system_priors` are not exported, so Dynare's posterior will differ."
            warnings.warn(message, InputWarning, stacklevel=2)
    text = writer.text(config.priors, observables, config.likelihood, options)
    return {out or Path(): text, **files}


def _data(setup: Setup, writer: Writer, path: Path) -> tuple[dict[str, Any], str]:
    """The options of `estimation` that read the data, and the data file's text."""
    data, frame = setup.data_config, setup.observations.frame
    options: dict[str, Any] = {"datafile": path.stem}
    padding = []
    if trends := setup.config.likelihood.trends:  # Time is the row number, so rows must line up.
        if isinstance(data.start, int) and 1 < data.start < 1000:
            options["first_obs"], padding = data.start, [math.nan] * (data.start - 1)
        demeaned = {
            name for name, series in data.observables.items() if "demean" in series.transform
        }
        if demeaned == set(data.observables):
            options["prefilter"] = 1
        elif demeaned & set(trends):
            raise InputError("With trends, Dynare demeans either every observable or none.")
    return options, writer.data_text({name: [*padding, *frame[name]] for name in frame.columns})
