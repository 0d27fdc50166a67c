"""The `estimation` command as a config, and the reasons why it may not be reproducible."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from bayes_dsge._base.errors import InputError, listing, suggestion
from bayes_dsge.dynare.read import priors
from bayes_dsge.dynare.read.driver import Driver
from bayes_dsge.dynare.read.estimated import Estimated
from bayes_dsge.dynare.vocabulary import COMPUTATIONAL_OPTIONS
from bayes_dsge.matlab import files
from bayes_dsge.matlab.parsing import real, words
from bayes_dsge.matlab.source import Place, find_file
from bayes_dsge.matlab.values import Unknown

_DATA_SUFFIXES = (".m", ".mat", ".csv", ".xls", ".xlsx")
_READ = words(
    """datafile xls_sheet xls_range first_obs nobs presample prefilter loglinear logdata lik_init
    diffuse_filter kalman_algo prior_trunc mode_file order endogenous_prior"""
)
_UNSUPPORTED = words(
    """dsge_var heteroskedastic_filter harvey_scale_factor occbin.likelihood.status
    conditional_likelihood conditional_likelihood.status prior_restrictions.status
    initialize_estimated_parameters_with_the_prior_mode varobs trend_coeffs dataset.file
    endogenous_prior_restrictions.irf endogenous_prior_restrictions.moment"""
)
_SWITCHES = words("loglinear logdata prefilter diffuse_filter endogenous_prior")
_STARTS = {1: "stationary", 2: "wide", 3: "diffuse"}


class Objection(NamedTuple):
    """A reason not to estimate. It falls away if the user's own config sets the dotted `key`."""

    key: str | None
    message: str


class Estimation:
    """Turns the options of `estimation` into a config.

    A fault is recorded as an `Objection` and not raised, because `solve` works without them.
    """

    def __init__(self, driver: Driver, path: Path, supplied: Collection[str]) -> None:
        self.driver, self.path, self.supplied = driver, path, supplied
        self.state = driver.calibration.state
        self.objections = [Objection(None, f"{place}: {why}") for place, why in driver.objections]
        self.files: list[Path] = []
        self.starts = priors.starting_values(driver.estimated, self.state)
        self._check_options()
        self._read_mode_file()
        self.first_row = self._integer("first_obs", 1, "data.start")
        algorithm = self._integer("kalman_algo", 0)
        self.is_diffuse = self.state.is_on("diffuse_filter") or algorithm in (3, 4)
        self.bounded: list[Estimated] = []
        """The parameters whose own bounds cut a noticeable part from their priors."""

    def config(self, trends: dict[str, str]) -> dict[str, Any]:
        sections = {"data": self._data(), "priors": self._priors()}
        sections["likelihood"] = self._likelihood() | ({"trends": trends} if trends else {})
        if self.state.is_on("endogenous_prior"):
            sections["system_priors"] = {"endogenous": True}
        return {name: section for name, section in sections.items() if section}

    def _place(self, option: str) -> Place:
        default = self.driver.estimation or Place(self.path, 1)
        return self.state.options.get(option, (None, default))[1]

    def _objection(self, option: str, key: str | None, reason: str) -> None:
        remedy = f" Or set `{key}` in a config, or with --set." if key else ""
        self.objections.append(Objection(key, f"{self._place(option)}: {reason}{remedy}"))

    def _text(self, option: str, key: str | None = None) -> str | None:
        value = self.state.option(option)
        if isinstance(value, Unknown):
            self._objection(option, key, f"Cannot compute the option `{option}`: {value.reason}.")
        elif value is not None and not isinstance(value, str):
            self._objection(option, key, f"The option `{option}` must have one value.")
        return value if isinstance(value, str) and value else None

    def _integer(self, option: str, least: int, key: str | None = None) -> int | None:
        if (text := self._text(option, key)) is None:
            return None
        if re.fullmatch(r"[0-9]{1,9}", text) and int(text) >= least:
            return int(text)
        self._objection(option, key, f"`{option}` must be a whole number from {least}, not {text}.")
        return None

    def _check_options(self) -> None:
        known = _READ | _UNSUPPORTED | COMPUTATIONAL_OPTIONS
        for option in self.driver.estimation_options.keys() - known:
            self._objection(option, None, f"Unknown option `{option}`. {suggestion(option, known)}")
        for option in sorted(_UNSUPPORTED | _SWITCHES):
            if isinstance(self.state.option(option), Unknown):
                self._text(option)
            elif option in _UNSUPPORTED and self.state.is_on(option):
                self._objection(option, None, f"The option `{option}` is not supported.")
        if self.driver.parameter_mover and self.driver.estimated.use_calibration:
            moved = self.driver.parameter_mover
            reason = f"{moved.place}: `{moved.keyword}` changes what `use_calibration` starts from."
            self.objections.append(Objection(None, reason))
        if restrictions := self.driver.matlab.files.routine(f"{self.path.stem}_prior_restrictions"):
            reason = f"Dynare would cut the prior by {restrictions.name}, which is not supported."
            self._objection("", None, f"{reason} Remove it, and use bounds or `system_priors`.")

    def _read_mode_file(self) -> None:
        if not (name := self._text("mode_file")):
            return
        folders = [self.driver.matlab.files.folder, self.path.parent / self.path.stem / "Output"]
        place = self._place("mode_file")
        if path := find_file(name, folders, (".mat", "")):
            self.files.append(path)
            try:
                self.starts |= priors.mode_values(path, self.driver.estimated, place)
            except InputError as error:
                self._objection("mode_file", None, str(error))
        else:
            self._objection(
                "mode_file", None, f"There is no mode file '{name}'. Remove `mode_file`."
            )

    def _data(self) -> dict[str, Any]:
        observables, state = self.driver.declarations.observables, self.state
        steps = ["log"] * (state.is_on("loglinear") and not state.is_on("logdata"))
        steps += ["demean"] * state.is_on("prefilter")
        data: dict[str, Any] = {}
        if observables:
            data["observables"] = {name: {"transform": list(steps)} for name in observables}
        else:
            self._objection("", "data.observables", "The file has no `varobs`. Add it.")
        if path := self._data_file():
            data["path"] = str(path)
        if path and path.suffix.lower() in (".xls", ".xlsx"):
            sheet = self._text("xls_sheet", "data.sheet") or "1"
            data["sheet"] = int(sheet) if re.fullmatch("[0-9]{1,4}", sheet) else sheet
            if cells := self._text("xls_range", "data.range"):
                data["range"] = cells
        count = self._integer("nobs", 1, "data.end")
        if self.first_row or count:
            data["start"] = self.first_row or 1
        if count:
            data["end"] = data["start"] + count - 1
        return data

    def _data_file(self) -> Path | None:
        known, name = self.driver.matlab.files, self._text("datafile", "data.path")
        if name is None:
            reason = "The file names no data. Add `estimation(datafile=...);`."
        elif files.stem(name) in known.written:
            reason = f"The file itself writes '{name}' as it runs. Run it in Dynare once, and then"
            reason += " remove that line."
        else:
            suffixes = ("",) if name.lower().endswith(_DATA_SUFFIXES) else _DATA_SUFFIXES
            found = [path for suffix in suffixes if (path := known.find(name, suffix))]
            if len(found) == 1:
                return found[0].absolute()
            reason = (
                f"There is no data file '{name}' (.m, .mat, .csv, .xls or .xlsx). Put it there."
            )
            if found:
                reason = f"'{name}' could be {listing(p.name for p in found)}. Give its suffix."
        self._objection("datafile", "data.path", reason)
        return None

    def _priors(self) -> dict[str, Any]:
        rows = list(self.driver.estimated.rows.values())
        if not rows:
            self._objection("", "priors", "The file has no `estimated_params`. Add the block.")
        flat = [row for row in rows if row.family == "flat"]
        if flat and len(flat) < len(rows):
            for row in flat:
                reason = f"{row.place}: '{row.name}' has no prior, while others have."
                self.objections.append(Objection(f"priors.{row.name}", reason))
        text = self._text("prior_trunc") or str(priors.DEFAULT_TRUNCATION)
        try:
            tail = real(text)
        except ValueError:
            tail = -1.0
        if not 0 <= tail < 0.5:
            self._objection(
                "prior_trunc", None, f"`prior_trunc` must be from 0 to 0.5, not {text}."
            )
            tail = 0.0
        found = {}
        for row in rows:
            # A prior that the user amends must not keep the negligible tails of the old one.
            amended = row.name in self.supplied and tail <= priors.DEFAULT_TRUNCATION
            try:
                found[row.name] = priors.prior(row, self.starts[row.name], 0 if amended else tail)
                self.bounded += [row] * (row.name not in self.supplied and priors.is_cut(row))
            except (InputError, OverflowError, ZeroDivisionError) as error:
                reason = f"{row.place}: The prior of '{row.name}' is impossible: {error}."
                self.objections.append(Objection(f"priors.{row.name}.family", reason))
        return found

    def _likelihood(self) -> dict[str, Any]:
        key = "likelihood.start"
        choice = 3 if self.is_diffuse else self._integer("lik_init", 1, key) or 1
        if choice not in _STARTS:
            self._objection("lik_init", key, f"lik_init={choice} is not supported. Use 1, 2 or 3.")
        if choice == 2 and (place := self.driver.equations.differenced):
            reason = (
                f"lik_init=2 is not supported with `diff` or `differentiate_forward_vars` "
                f"({place}). Write the lag out."
            )
            self._objection("lik_init", key, reason)
        settings = {
            "presample": self._integer("presample", 0, "likelihood.presample"),
            "start": _STARTS.get(choice) if choice != 1 else None,
            "loglinear": self.state.is_on("loglinear"),
        }
        return {name: value for name, value in settings.items() if value}
