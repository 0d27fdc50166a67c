"""Writes a model, and its priors and data, for Dynare."""

import math
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

from bayes_dsge._base.errors import InputError, listing, warn
from bayes_dsge.dynare.vocabulary import SHIFTED_PRIOR_NOTES
from bayes_dsge.dynare.write.branches import without_undefined
from bayes_dsge.dynare.write.printing import (
    Names,
    Printer,
    block,
    declaration,
    number,
    quoted,
    wrapped,
)
from bayes_dsge.dynare.write.steady_writer import SteadyStateWriter
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.model.covariance import correlated_pair
from bayes_dsge.model.definition import Model
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure, as_structure, without_dates
from bayes_dsge.posterior.priors.spec import PriorSpec
from bayes_dsge.symbolic.expression import Expr, as_expr, leaves, topological

_STARTS = {"stationary": [], "wide": ["lik_init=2"], "diffuse": ["diffuse_filter"]}


class Writer:
    """A model at its calibration as the text of a .mod file, which Dynare 5 and later run."""

    def __init__(self, model: Model | Structure) -> None:
        self.structure = structure = as_structure(model)
        self.model = structure.model
        if any(node.op == "call" for node in topological(structure.residuals.values())):
            raise InputError(
                f"The equations of {self.model.name} hold a loop or a function that has no form in "
                "Dynare's language, so they cannot be exported."
            )
        self.steady = SteadyState(structure)
        every = dict.fromkeys([*structure.calibration, *structure.derived])
        self._covariance_parameters = {
            name: subject for name in every if (subject := self._shocks_of(name))
        }
        self._static = self._static_equations() if self.model.static_equations else {}
        graphs = [*structure.residuals.values(), *self._static.values()]
        self._names_read = {key[1] for key in leaves([*graphs, *structure.closed_form.values()])}
        self._parameters = [
            name
            for name in every
            if name not in self._covariance_parameters
            or name in self._names_read
            or name in structure.derived
        ]
        self.names = Names([*self.model.variables, *self.model.shocks, *self._parameters])
        if self.names.renamed:
            pairs = (f"{old} as {new}" for old, new in self.names.renamed.items())
            warn(f"Dynare does not allow some names. Written are: {listing(pairs)}.")
        for name in self._covariance_parameters.keys() & self._parameters:
            self.names.renamed[name] = self.names.fresh(f"value_{name}")
        self._steady_writer = SteadyStateWriter(self.steady, self.names)

    def text(
        self,
        priors: Mapping[str, PriorSpec] | None = None,
        observables: Sequence[str] = (),
        settings: LikelihoodSettings | None = None,
        estimation: Mapping[str, Any] | None = None,
    ) -> str:
        """`estimation` holds more options for that command, which needs `datafile` to be run."""
        model, names, settings = self.model, self.names, settings or LikelihoodSettings()
        used = {key[1] for key in leaves(self.structure.residuals.values())}
        lines = [] if used >= model.shocks.keys() else ["// --+ options: nostrict +--"]
        lines += [f"// The model {quoted(model.name)}, exported by bayes-dsge.", ""]
        labels = {names[name]: label for name, label in model.labels.items()}
        lines += declaration("var", [names[name] for name in model.variables], labels)
        lines += declaration("varexo", [names[name] for name in model.shocks], labels)
        lines += [*self._calibration(labels), *self._equations(), *self._steady_writer.lines]
        lines += declaration("varobs", [names[name] for name in observables], {})
        lines += self._shocks(observables)
        lines += block("estimated_params", self._priors(priors or {}))
        trends = (f"{names[y]} ({self._trend(slope)});" for y, slope in settings.trends.items())
        lines += block("observation_trends", trends)
        unchecked = any(node.equals(0) for node in self._static.values())
        lines += ["steady(nocheck);" if unchecked else "steady;", "check;"]
        if model.shocks:
            lines.append("stoch_simul(order=1, irf=40, nograph);")
        if priors and observables:
            lines += ["", *self._estimation(settings, estimation or {})]
        return "\n".join(lines) + "\n"

    def data_text(self, data: Mapping[str, Sequence[float]]) -> str:
        """The observables as a `.m` file, which Dynare reads on MATLAB and on plain Octave."""
        lines = ["% The observables, after their transforms. NaN is a gap."]
        for name, series in data.items():
            values = (number(x).replace("nan", "NaN") for x in series)
            lines += [f"{self.names[name]} = [", *values, "];"]
        return "\n".join(lines) + "\n"

    def _static_equations(self) -> dict[str, Expr]:
        """The equations whose static form is not simply the dynamic one at rest."""
        nodes = list(self.structure.residuals.values())
        merged = without_dates([*nodes, *self.structure.static.values()])
        pairs = zip(self.structure.static, merged, merged[len(nodes) :], strict=False)
        return {
            name: self.structure.static[name] for name, plain, given in pairs if plain is not given
        }

    def _shocks_of(self, name: str) -> tuple[str, ...] | None:
        """The shocks or variables whose standard deviation or correlation a parameter is."""
        model, owner = self.model, name.removeprefix("stderr_")
        if owner != name and (owner in model.shocks or owner in model.variables):
            return (owner,)
        return correlated_pair(name, model.shocks) or correlated_pair(name, model.variables)

    def _calibration(self, labels: Mapping[str, str]) -> list[str]:
        text, structure = self._steady_writer, self.structure
        values = {
            self.names[name]: self.steady.values["parameter", name]
            for name in self._parameters
            if name not in text.formulas
        }
        values |= {new: structure.calibration[name] for name, new in text.given.items()}
        lines = [f"{name} = {number(value)};" for name, value in values.items()]
        return [*declaration("parameters", list(values), labels), *lines, ""]

    def _equations(self) -> list[str]:
        names, text, lines = self.names, self._steady_writer, list[str]()
        prefix, numbers = names.prefix("term"), count(1)

        def define(formula: str) -> str:
            name = f"{prefix}{next(numbers)}"
            lines.append(f"# {name} = {formula};")
            return name

        def leaf(key: Any, resting: bool = False) -> str:
            if key[0] == "steady" and not resting:
                return f"STEADY_STATE({names[key[1]]})"
            return names[key[1]] + (f"({key[2]:+d})" if key[2:] not in ((), (0,)) else "")

        formulas = Printer(
            list(text.formulas.values()), lambda key: text.given.get(key[1]) or leaf(key), define
        )
        for name, node in text.formulas.items():
            formula = formulas.text(node)
            lines.append(f"# {names[name]} = {formula};")
            formulas.name(node, names[name])

        residuals = without_undefined(self.structure.residuals, self.steady.values)
        static = {name: node for name, node in self._static.items() if not node.equals(0)}
        printer = Printer(
            [side for node in residuals.values() for side in _sides(node)], leaf, define
        )
        resting = Printer(list(static.values()), lambda key: leaf(key, True), define)
        for name, node in residuals.items():
            equation = " = ".join(map(printer.text, _sides(node)))
            lines += [f"[name={quoted(name)}{', dynamic' * (name in static)}]", f"{equation};"]
            if name in static:
                equation = " = ".join(map(resting.text, _sides(static[name])))
                lines += ["[static]", f"{equation};"]
        return block("model", lines)

    def _shocks(self, observables: Sequence[str]) -> list[str]:
        lines = []
        present = {*self.model.shocks, *observables}
        for name, subject in self._covariance_parameters.items():
            value, listed = number(self.steady.values["parameter", name]), self._listed(subject)
            if present.issuperset(subject):
                lines.append(
                    f"corr {listed} = {value};" if subject[1:] else f"var {listed}; stderr {value};"
                )
        if moving := [
            name for name in self.structure.derived if name in self._covariance_parameters
        ]:
            warn(f"Dynare's steady state cannot set {listing(moving)}: frozen at today's values.")
        return block("shocks", lines)

    def _listed(self, subject: Sequence[str]) -> str:
        return ", ".join(self.names[name] for name in subject)

    def _trend(self, slope: str) -> str:
        if slope not in self._steady_writer.formulas:
            return self.names[slope]
        formula = self._steady_writer.formulas[slope]
        return Printer([formula], lambda key: self.names[key[1]], "({})".format).text(formula)

    def _priors(self, priors: Mapping[str, PriorSpec]) -> list[str]:
        lines = []
        flat = [name for name, prior in priors.items() if prior.family == "flat"]
        for name, prior in priors.items():
            label = self._steady_writer.given.get(name) or self.names[name]
            if subject := self._shocks_of(name):
                label = f"{'corr' if subject[1:] else 'stderr'} {self._listed(subject)}"
                if name in self._names_read:
                    warn(f"In Dynare the model reads a fixed copy of the estimated {name}.")
            fields = [label, *map(number, (prior.start, *prior.bounds))]
            if len(flat) < len(priors):
                fields += _shape(name, prior)
            lines.append(", ".join(fields) + ";")
        return lines

    def _estimation(self, settings: LikelihoodSettings, given: Mapping[str, Any]) -> list[str]:
        options = [
            key if value is None else f"{key}={value}"
            for key, value in {"datafile": "my_data", **given}.items()
        ]
        options += [f"presample={settings.presample}"] * bool(settings.presample)
        options += _STARTS[settings.start] + ["loglinear", "logdata"] * settings.loglinear
        options += ["prior_trunc=0", "mode_compute=0", "mh_replic=0", "plot_priors=0", "nograph"]
        command = wrapped(f"estimation({', '.join(options)});").split("\n")
        advice = (
            "// This evaluates the posterior once. To estimate, raise mode_compute and mh_replic."
        )
        return [advice, *(command if "datafile" in given else (f"// {line}" for line in command))]


def _sides(residual: Expr) -> tuple[Expr, ...]:
    return residual.args if residual.op == "sub" else (residual, as_expr(0))


def _shape(name: str, prior: PriorSpec) -> list[str]:
    """A prior's fields, from its shape on."""
    family = prior.family
    if family in ("flat", "uniform"):
        ends = prior.bounds if family == "flat" else prior.density.support
        if not all(map(math.isfinite, ends)):
            raise InputError(
                f"Dynare cannot mix the flat prior of '{name}' with others. Give it both bounds."
            )
        return ["uniform_pdf", "", "", *map(number, ends)]
    if family == "lognormal":
        warn(f"Dynare has no log-normal prior: '{name}' gets a gamma with the same mean and sd.")
        family = "gamma"
    finite = [end for end in prior.support or () if math.isfinite(end)]
    if family in SHIFTED_PRIOR_NOTES and any(finite):
        warn(
            f"The prior of '{name}' is shifted, and Dynare's may differ. "
            + SHIFTED_PRIOR_NOTES[family]
        )
    return [f"{family}_pdf", *map(number, (*prior.moments, *finite))]
