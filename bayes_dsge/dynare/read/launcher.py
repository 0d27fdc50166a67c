"""What Dynare is started on: a .mod file, or a MATLAB script that calls `dynare`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.xlsread import xlsread
from bayes_dsge.matlab import procedures, values
from bayes_dsge.matlab.interpreter import Interpreter
from bayes_dsge.matlab.source import Place
from bayes_dsge.matlab.values import Unknown


class Project(NamedTuple):
    """Attributes:
    defines: Macro definitions from a config.
    flags: The rest of Dynare's command line, such as `-Dcountries=3`.
    script: The script as it stands at its first call of `dynare`.
    """

    file: Path
    defines: Mapping[str, Any]
    flags: str = ""
    script: Interpreter | None = None

    def prepare(self, matlab: Interpreter) -> None:
        """Give the .mod file's interpreter the script's variables, path and saved files."""
        if script := self.script:
            matlab.base.variables |= script.base.variables
            matlab.base.shared |= script.base.shared
            matlab.globals |= script.globals
            matlab.files.path += script.files.path
            matlab.files.read |= script.files.read
            matlab.files.written |= script.files.written


class _Launched(Exception):
    """Ends the script at its first call of `dynare`."""


def open_project(path: Path, defines: Mapping[str, Any]) -> Project:
    if path.suffix.lower() != ".m":
        return Project(path, defines)
    matlab = Interpreter(Place(path, 1))
    matlab.remedy = "Remove it, or move it below the call of dynare."
    procedures.install(matlab, xlsread=xlsread)

    def dynare(arguments: list[Any], _: int) -> None:
        if unknown := matlab.doubt or next((a for a in arguments if isinstance(a, Unknown)), None):
            raise unknown.place.refusal(f"Cannot tell how dynare is called: {unknown.reason}.")
        name, *flags = map(values.text, arguments)
        if not (file := matlab.files.find(name, *(["", ".mod"] if "." in name else [".mod"]))):
            raise matlab.place.refusal(f"There is no model file '{name}'.")
        raise _Launched(Project(file, defines, " ".join(flags), matlab))

    matlab.procedures["dynare"] = dynare
    try:
        if matlab.files.is_function(path):
            matlab.call(path.stem, [], 0)
        else:
            matlab.run_script(path)
    except _Launched as call:
        return call.args[0]
    raise InputError(f"{path.name} never calls `dynare`. Name a .mod file, or a script that does.")
