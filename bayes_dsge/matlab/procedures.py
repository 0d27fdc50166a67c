"""MATLAB's functions that read or change the workspace, the working folder or files."""

import os
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_dsge._base.model_files import is_folder
from bayes_dsge.matlab import files, library, limits, roots, tokens, values
from bayes_dsge.matlab.blocks import nest
from bayes_dsge.matlab.expressions import Closure, DynareStruct, parse
from bayes_dsge.matlab.interpreter import Interpreter
from bayes_dsge.matlab.source import excerpt
from bayes_dsge.matlab.values import Unknown, Unsupported, known

_OF_THE_INSTALLATION = ("OCTAVE_VERSION", "beta", "alpha", "psi", "i", "j")
"""Names of MATLAB's or Octave's own that are not implemented, and that files test for."""


def install(matlab: Interpreter, **more: Callable[..., Any]) -> None:
    """`more` are further functions that take the interpreter, as these do."""
    named = {
        **more,
        "load": _load,
        "save": _save,
        "eval": _eval,
        "run": _run,
        "global": _global,
        "clear": _clear,
        "clearvars": _clear,
        "exist": _exist,
        "error": _error,
        "cd": _change_folder,
        "chdir": _change_folder,
        "pwd": _change_folder,
        "addpath": _add_path,
        "deal": _deal,
        "feval": _feval,
        "str2func": _function_handle,
        "fsolve": _solve,
        "fzero": _solve,
        **dict.fromkeys(library.WRITERS, _write),
    }
    matlab.procedures |= {name: partial(function, matlab) for name, function in named.items()}


def _as_strings(arguments: list[Any]) -> list[str]:
    return [values.text(known(argument)) for argument in arguments]


def _matching(names: Any, patterns: list[str]) -> list[str]:
    return [name for name in names if any(fnmatchcase(name, p) for p in patterns or ["*"])]


def _load(matlab: Interpreter, arguments: list[Any], outputs: int) -> list[Any]:
    name, *patterns = [word for word in _as_strings(arguments) if not word.startswith("-")]
    loaded = matlab.files.load(name, matlab.place)
    if isinstance(loaded, dict):
        loaded = {key: loaded[key] for key in _matching(loaded, patterns)}
    if not outputs:
        variables = loaded if isinstance(loaded, dict) else {Path(name).stem: loaded}
        for key, value in variables.items():
            matlab.put(key, matlab.doubt or value)
    return [loaded]


def _save(matlab: Interpreter, arguments: list[Any], _: int) -> None:
    words = [word for word in arguments if isinstance(word, str)]
    name, *patterns = [word for word in words if not word.startswith("-")] or ["matlab"]
    shared = {key: matlab.globals.get(key) for key in matlab.scope.shared}
    everything = matlab.scope.variables | shared
    saved = {key: everything[key] for key in _matching(everything, patterns)}
    plain = all(not word.startswith(("-a", "-struct")) for word in words)
    if matlab.doubt or not plain or len(words) < len(arguments):
        _write(matlab, [name], 0)
    else:
        kept = {key: value for key, value in saved.items() if not isinstance(value, DynareStruct)}
        matlab.files.written[files.stem(name)] = kept


def _write(matlab: Interpreter, arguments: list[Any], _: int) -> None:
    for name in arguments:
        if isinstance(name, str):
            reason = f"the file '{name}' is written by MATLAB code"
            matlab.files.written[files.stem(name)] = Unknown(reason, matlab.place)


def _eval(matlab: Interpreter, arguments: list[Any], outputs: int) -> list[Any]:
    """The string is read by this interpreter, like any other line of the file."""
    (code,) = _as_strings(arguments)
    matlab.steps += len(code) / 10
    statements = list(tokens.statements([(tokens.without_comment(code)[0], matlab.place)]))
    with matlab.nested():
        if outputs:
            (statement,) = statements
            expression, assigned = parse(statement.code)
            if assigned:
                raise Unsupported("an assignment has no value")
            return matlab.results(expression, outputs)
        matlab.run(nest(statements))
    return []


def _run(matlab: Interpreter, arguments: list[Any], _: int) -> None:
    (name,) = _as_strings(arguments)
    if not (path := matlab.files.find(name, ".m", "")):
        raise Unsupported(f"there is no file '{name}'")
    before, matlab.files.folder = matlab.files.folder, path.parent
    matlab.run_script(path)
    matlab.files.folder = before


def _global(matlab: Interpreter, arguments: list[Any], _: int) -> None:
    for name in _as_strings(arguments):
        matlab.scope.shared.add(name)
        matlab.globals.setdefault(name, matlab.scope.variables.pop(name, values.concatenate([])))


def _clear(matlab: Interpreter, arguments: list[Any], _: int) -> None:
    words = [word for word in _as_strings(arguments) if word not in ("all", "-all", "variables")]
    if "-regexp" in words:
        raise Unsupported("`-regexp` is not supported")
    cut = words.index("-except") if "-except" in words else len(words)
    kept = _matching(matlab.scope.variables, words[cut:] or ["-except"])
    if any(word.startswith("-") for word in words[:cut]):
        return
    for name in set(_matching(matlab.scope.variables, words[:cut])).difference(kept):
        if matlab.doubt:
            matlab.put(name, matlab.doubt)
        else:
            del matlab.scope.variables[name]


def _exist(matlab: Interpreter, arguments: list[Any], _: int) -> list[Any]:
    name, *kind = _as_strings(arguments)
    if matlab.has(name) and kind in ([], ["var"]):
        known(matlab.get(name))
        return [values.numbers(1)]
    if kind == ["var"]:
        return [values.numbers(0)]
    if kind in ([], ["file"], ["dir"]) and files.stem(name) not in matlab.files.written:
        if kind != ["dir"] and matlab.files.find(name, "", ".m"):
            return [values.numbers(2)]
        if is_folder(matlab.files.folder / name):
            return [values.numbers(7)]
        is_function = library.has(name) or name in matlab.procedures or name in library.HARMLESS
        if not (is_function or name in _OF_THE_INSTALLATION):
            if not kind and re.fullmatch(r"\w+", name) and not matlab.lenient:
                matlab.place.warn(f"'{name}' is taken not to exist, as in a fresh workspace.")
            return [values.numbers(0)]
    if name == "OCTAVE_VERSION":
        return [values.numbers(0)]
    raise Unsupported(f"whether '{name}' exists depends on the installation")


def _error(matlab: Interpreter, arguments: list[Any], _: int) -> None:
    if not (matlab.doubt or matlab.lenient):
        said = " ".join(word for word in arguments if isinstance(word, str))
        raise matlab.place.refusal(f"The file stops with an error: {excerpt(said, 300)}")


def _change_folder(matlab: Interpreter, arguments: list[Any], _: int) -> list[Any]:
    before = matlab.files.folder
    for name in _as_strings(arguments):
        folder = Path(os.path.normpath(before / name.replace("\\", "/")))
        if matlab.doubt or not is_folder(folder):
            raise Unsupported(matlab.doubt or f"there is no folder '{name}'")
        matlab.files.folder = folder
    return [str(before)]


def _add_path(matlab: Interpreter, arguments: list[Any], _: int) -> None:
    """A folder that is not known does no harm: a call into it is refused where it is made."""
    for name in arguments:
        if isinstance(name, str):
            folder = matlab.files.folder / name.replace("\\", "/")
            if folder not in matlab.files.path and is_folder(folder):
                matlab.files.path.insert(0, folder)


def _feval(matlab: Interpreter, arguments: list[Any], outputs: int) -> list[Any]:
    function, *rest = arguments
    with matlab.nested():
        if isinstance(known(function), Closure):
            return matlab.apply(function, rest, outputs)
        return matlab.call(values.text(function), rest, outputs)


def _function_handle(matlab: Interpreter, arguments: list[Any], _: int) -> list[Any]:
    (code,) = _as_strings(arguments)
    return _eval(matlab, [code if code.startswith("@") else f"@{code}"], 1)


def _solve(matlab: Interpreter, arguments: list[Any], _: int) -> list[Any]:
    """`fsolve` and `fzero`, to full precision. Their options are ignored."""
    function, start, extra = arguments[0], values.numbers(known(arguments[1])), arguments[3:]
    place = matlab.place

    def residuals(point: np.ndarray) -> np.ndarray:
        matlab.steps += 1
        if matlab.steps > limits.STEPS or matlab.doubt:
            raise Unsupported(matlab.doubt or "the solver takes too long")
        try:
            return values.numbers(known(_feval(matlab, [function, point, *extra], 1)[0]))
        except Unsupported as error:
            if error.unknown(place).reason != values.NOT_REAL:
                raise
            return np.full(point.shape, np.nan)

    root = roots.find(residuals, start)
    if not matlab.lenient:
        place.warn("This equation is solved to full precision, where MATLAB stops at a tolerance.")
    return [root, residuals(root), values.numbers(1)]


def _deal(_: Interpreter, arguments: list[Any], outputs: int) -> list[Any]:
    return arguments * outputs if len(arguments) == 1 else arguments
