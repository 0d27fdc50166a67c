"""Runs a file as Dynare's `driver.m` would, up to its first `stoch_simul` or `estimation`.

That moment fixes the model that is solved. If the estimation is set up further down, the file
runs on to there, and what cannot be followed on the way is skipped. The model that is estimated is
the one at the `estimation`.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from lark import Token

from bayes_dsge._base.errors import InputError
from bayes_dsge.dynare import vocabulary
from bayes_dsge.dynare.read.calibration import Calibration
from bayes_dsge.dynare.read.declarations import Declarations
from bayes_dsge.dynare.read.dynare_globals import DynareGlobals
from bayes_dsge.dynare.read.equations import Equations
from bayes_dsge.dynare.read.estimated import EstimatedParameters
from bayes_dsge.dynare.read.graph_builder import GraphBuilder
from bayes_dsge.dynare.read.state import State, SteadyStateSolver
from bayes_dsge.dynare.read.steady_block import SteadyBlock
from bayes_dsge.dynare.read.syntax import Statement
from bayes_dsge.matlab import procedures
from bayes_dsge.matlab.blocks import nest
from bayes_dsge.matlab.interpreter import Interpreter
from bayes_dsge.matlab.source import Place, Refusal
from bayes_dsge.matlab.tokens import Code
from bayes_dsge.symbolic.expression import Expr, as_expr, leaf

_SETS_UP_ESTIMATION = ("estimat", "observation_trends", "unit_root_vars")
_EXECUTED = vocabulary.EXECUTED | {"="}


class _Finished(Exception):
    """Stops the run once the rest of the file can change neither the model nor the estimation."""


class Driver:
    """Runs a file's statements in order, and keeps the results.

    Attributes:
        first_command: The first `stoch_simul` or `estimation` and its place, if there is one.
        state: Dynare's state at that moment, or else at the end of the file. With `estimating`,
            that at the first `estimation`, if there is one.
        command: The command at which `state` stands, and its place.
        estimation: The place of the first `estimation`, if there is one.
        trends: Each observable's trend coefficient, as a graph in the parameters.
        parameter_mover: A skipped command that would change the estimated parameters' values.
        objections: Why the file's posterior cannot be reproduced, if it cannot.
    """

    def __init__(
        self, path: Path, declarations: Declarations, items: list[Any], estimating: bool
    ) -> None:
        if declarations.model_place is None:
            raise InputError(f"{path.name} has no `model; ... end;` block.")
        self.declarations, self.items, self.estimating = declarations, items, estimating
        self.matlab = matlab = Interpreter(Place(path, 1), self._run)
        procedures.install(matlab)
        program = nest(items)
        self.equations = Equations(declarations, matlab, declarations.model_place)
        file = matlab.files.routine(f"{path.stem}_steadystate")
        has_block = declarations.steady_lines is not None
        if file and has_block:
            self.equations.place.warn(f"As in Dynare, {file.name} overrides steady_state_model.")
        self.block = SteadyBlock(declarations, matlab) if has_block and not file else None
        self.solver = SteadyStateSolver(self.equations, self.block, file)
        self.calibration = Calibration(self.solver, matlab)
        self.estimated = EstimatedParameters(self.calibration)
        self.objections = self.estimated.objections
        DynareGlobals(
            self.calibration, lambda reason: self.objections.append((matlab.place, reason))
        )
        matlab.procedures["stoch_simul"] = self._stoch_simul_from_matlab

        self.first_command: tuple[str, Place] | None = None
        self.command: tuple[str, Place] | None = None
        self.state: State = self.calibration.state
        self.estimation: Place | None = None
        self.estimation_options: dict[str, Any] = {}
        self.skipped_before: list[Code] = []
        self.file_failure: Refusal | None = None
        self.trends: dict[str, Expr] = {}
        self.parameter_mover: Statement | None = None
        self._deterministic: Statement | None = None
        self._reached: set[Statement] = set()
        self._estimation_ahead = {
            item
            for item in items
            if isinstance(item, Statement)
            and (
                item.keyword.startswith(_SETS_UP_ESTIMATION)
                or item.keyword in vocabulary.CHANGE_POSTERIOR
            )
        }
        self._run_file(program)

    def _run_file(self, program: list[Any]) -> None:
        try:
            with suppress(_Finished):
                self.matlab.run_to_end(program)
        except Refusal as refusal:
            if not self.first_command:
                raise
            self.objections.append((self.matlab.place, str(refusal).partition(": ")[2]))
        if not self.first_command:
            if self._deterministic:
                raise self._deterministic.place.refusal(
                    f"`{self._deterministic.keyword}` is not supported: models are solved by "
                    "first-order perturbation, as `stoch_simul(order=1)` does."
                )
            self._freeze_model()

    def _run(self, statement: Statement) -> None:
        keyword, calibration = statement.keyword, self.calibration
        self._estimation_ahead.discard(statement)
        if keyword == "=":
            self._assign(statement)
        elif keyword in ("steady", "stoch_simul", "estimation"):
            self._command(statement)
        elif keyword == "resid":
            calibration.resid(statement.place)
        elif keyword == "unit_root_vars":
            calibration.state.options["diffuse_filter"] = True, statement.place
        elif keyword == "observation_trends":
            self._observation_trends(statement)
        elif keyword in vocabulary.EXECUTED:
            getattr(self.estimated if "estimated" in keyword else calibration, keyword)(statement)
        elif keyword in vocabulary.UNSUPPORTED and not self.first_command:
            raise statement.place.refusal(f"`{keyword}` is not supported.")
        elif keyword in vocabulary.CHANGE_POSTERIOR:
            self.objections.append((statement.place, f"`{keyword}` is not supported."))
        elif keyword in vocabulary.MOVE_ESTIMATED:
            self.parameter_mover = statement
            if keyword == "dynare_sensitivity":
                self._inherit_options(statement)
        elif keyword in vocabulary.READ_DATA:
            self._inherit_options(statement)
        elif keyword in vocabulary.NOT_PERTURBATION:
            self._deterministic = self._deterministic or statement
        if keyword in _EXECUTED and not (self.first_command and keyword == "stoch_simul"):
            self._reached.add(statement)
        if self.estimation or (self.first_command and not self._estimation_ahead):
            raise _Finished

    def _assign(self, statement: Statement) -> None:
        if statement.after_word().code.startswith((".prior", ".options", ".subsamples")):
            reason = "Priors written as `name.prior(...)` are not supported: use estimated_params."
            self.objections.append((statement.place, reason))
        else:
            self.calibration.assignment(statement)

    def _command(self, statement: Statement) -> None:
        keyword, place, options = statement.keyword, statement.place, statement.options()
        if keyword == "estimation":
            options.setdefault("order", "1")
            self.estimation_options = options
        self.calibration.state.options |= {name: (value, place) for name, value in options.items()}
        if keyword == "steady":
            self.calibration.steady(place)
            return
        if not self.first_command:
            self._reached.add(statement)
        self._reach_command(keyword, place)

    def _inherit_options(self, statement: Statement) -> None:
        """A command that is skipped still leaves its sample and filter for `estimation`."""
        place, options = statement.place, statement.options()
        if options.get("parameter_set", "calibration") != "calibration":
            self.parameter_mover = statement
        self.calibration.state.options |= {name: (value, place) for name, value in options.items()}

    def _stoch_simul_from_matlab(self, *_: Any) -> None:
        self._reach_command("stoch_simul", self.matlab.place)
        if not self._estimation_ahead:
            raise _Finished

    def _reach_command(self, keyword: str, place: Place) -> None:
        """Control has reached a `stoch_simul` or an `estimation`."""
        if (doubt := self.matlab.doubt) and not (self.first_command and keyword == "stoch_simul"):
            raise place.refusal(
                f"Cannot tell whether this {keyword} runs: "
                f"{doubt.reason.replace('it is set', 'it stands')} ({doubt.place})."
            )
        if not self.first_command:
            if self.parameter_mover and self.estimated.rows and keyword == "stoch_simul":
                raise self.parameter_mover.place.refusal(
                    f"`{self.parameter_mover.keyword}` changes the parameters that stoch_simul "
                    "then uses, which is not supported."
                )
            self.first_command = self.command = keyword, place
            self._freeze_model()
        elif keyword == "estimation" and self.estimating:
            self.command = keyword, place
            self._freeze_model()
        if keyword == "estimation":
            self.estimation = place

    def _freeze_model(self) -> None:
        calibration = self.calibration
        while calibration.pending and calibration.pending[-1][0] == calibration.state.inputs:
            calibration.pending.pop()  # The engine solves this one itself.
        calibration.solve_pending()
        self.state = calibration.state.copy()
        self.skipped_before = list(self.matlab.skipped)
        self.file_failure = calibration.file_failure
        self.matlab.lenient = True

    def _observation_trends(self, block: Statement) -> None:
        for line in block.body:
            syntax = line.parse("formula")
            if syntax.op != "apply" or len(syntax.args) != 1:
                raise line.place.refusal("Expected `variable (coefficient);`.")
            if syntax.value not in self.declarations.observables:
                raise line.place.refusal(f"'{syntax.value}' has a trend but is not in `varobs`.")
            self.trends[str(syntax.value)] = _Trend(self.calibration).build(syntax.args[0], line)
        if self.matlab.doubt:
            self.objections.append((block.place, "Cannot tell whether this block runs."))

    def skipped(self) -> list[Code | Statement]:
        """The MATLAB code and the commands that have no bearing on the result."""
        quiet = vocabulary.PREPROCESSED | vocabulary.SKIPPED_SILENTLY
        left: dict[Code | Statement, None] = dict.fromkeys(self.skipped_before)
        later = False
        for item in self.items:
            if isinstance(item, Code):
                is_skipped = later and item.keyword != "end"
            else:
                unreached = item not in self._reached and item.keyword not in quiet
                is_skipped = unreached and (later or item.keyword not in _EXECUTED)
            if is_skipped:
                left[item] = None
            later |= bool(self.command and item.place == self.command[1])
        return list(left)


class _Trend(GraphBuilder):
    """Builds a coefficient of `observation_trends`: parameters as leaves, the rest as numbers."""

    def __init__(self, calibration: Calibration) -> None:
        super().__init__(calibration.declarations, calibration.matlab)
        self.calibration = calibration

    def name(self, token: Token, statement: Statement) -> Expr:
        if token in self.declarations.kinds:
            name = self.declarations.expect(token, statement.place, "parameter")
            return leaf("parameter", self.declarations.model_name(name))
        value = self.calibration.number(Expr("name", value=token), statement)
        return as_expr(value) if isinstance(value, float) else super().name(token, statement)
