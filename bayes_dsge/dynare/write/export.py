"""A model with its estimation, as the files that Dynare needs."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.data.sample import first_row
from bayes_dsge.data.spec import DataConfig
from bayes_dsge.dynare.write.writer import Writer
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.model.structure import Structure
from bayes_dsge.posterior.priors.spec import PriorSpec
from bayes_dsge.posterior.system_priors.spec import SystemPriors

if TYPE_CHECKING:
    import pandas as pd


class Export:
    """The .mod file and, once `add_data` has been called, its data file.

    Args:
        out: Where the .mod file is to go; `None` for standard output.
    """

    def __init__(
        self,
        structure: Structure,
        priors: Mapping[str, PriorSpec],
        data: DataConfig | None,
        likelihood: LikelihoodSettings,
        system_priors: SystemPriors,
        out: Path | None,
    ) -> None:
        if out and not re.fullmatch(r"[A-Za-z]\w{0,38}\.mod", out.name, re.ASCII):
            raise InputError(
                f"Dynare cannot run a file named '{out.name}'. Use a letter, then at most 38 "
                "letters, digits or underscores, then .mod."
            )
        self._writer, self._out = Writer(structure), out or Path()
        self._priors, self._data, self._likelihood = priors, data, likelihood
        self._observables = list(data.observables) if data else []
        self._options: dict[str, Any] = {}
        self._data_files: dict[Path, str] = {}
        endogenous = system_priors.endogenous
        if endogenous is True or (endogenous and set(endogenous) == set(self._observables)):
            self._options["endogenous_prior"] = None
        if system_priors.features or (endogenous and not self._options):
            warn("`system_priors` are not exported, so Dynare's posterior will differ.")

    def add_data(self, frame: "pd.DataFrame") -> None:
        """Write the observables, after their transforms, and have `estimation` read them."""
        data, path = self._data, self._out.with_name(f"{self._out.stem}_data.m")
        options: dict[str, Any] = {"datafile": path.stem}
        padding = []
        if data and (trends := self._likelihood.trends):
            # Time is the row number, so the rows must line up.
            if (first := first_row(data, frame.index)) > 1:
                options["first_obs"], padding = first, [math.nan] * (first - 1)
            demeaned = {name for name, y in data.observables.items() if "demean" in y.transform}
            if demeaned == set(data.observables):
                options["prefilter"] = 1
            elif demeaned & set(trends):
                raise InputError("With trends, Dynare demeans either every observable or none.")
        columns = {name: [*padding, *frame[name]] for name in frame.columns}
        self._data_files = {path: self._writer.data_text(columns)}
        self._options = options | self._options

    def files(self) -> dict[Path, str]:
        """The text of each file, the .mod file first."""
        text = self._writer.text(self._priors, self._observables, self._likelihood, self._options)
        return {self._out: text, **self._data_files}
