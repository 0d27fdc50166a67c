"""MATLAB's built-in functions: those that are implemented, and those that are safe to skip."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayes_dsge.matlab import functions, values
from bayes_dsge.matlab.parsing import words
from bayes_dsge.matlab.values import Unsupported, numbers, real, scalar, text
from bayes_dsge.symbolic.expression import NUMPY

HARMLESS = words(
    """disp display dprintf fprintf printf puts sprintf warning tic toc clc close format more diary
    echo pause beep drawnow figure subplot tiledlayout nexttile plot plot3 semilogx semilogy loglog
    bar barh area hist histogram scatter stairs stem surf mesh contour fill patch line errorbar
    xline yline hline vline title sgtitle suptitle xlabel ylabel zlabel legend axis axes xlim ylim
    zlim xticks yticks xticklabels yticklabels grid box hold text annotation colorbar colormap view
    set get gca gcf clf cla shg orient print saveas savefig exportgraphics fopen fclose fflush mkdir
    rng rand randn seed pkg who whos dbstop dbclear profile assert skipline dyntable dyn_latex_table
    dynare_version collect_latex_files write_latex_definitions write_latex_parameter_table
    write_latex_prior_table model_diagnostics model_info check
    send_endogenous_variables_to_workspace send_exogenous_variables_to_workspace
    send_irfs_to_workspace set_dynare_seed set_dynare_threads generate_trace_plots trace_plot
    print_info disp_steady_state prior rmpath page_screen_output graphics_toolkit"""
)
"""Called for what they show or write. They change no variable."""

WRITERS = words(
    """datatomfile xlswrite csvwrite dlmwrite writematrix writetable copyfile movefile delete"""
)
"""Harmless too, unless a file that they name is read later."""

OF_SHAPES = words(
    """size numel length isempty isscalar isvector isnumeric ischar iscell isstruct isfield rows
    columns reshape vertcat horzcat flipud fliplr struct setfield optimset optimoptions num2cell"""
)
"""They read no entry of a matrix, so it may hold graphs."""


def _entrywise(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: real(function, *map(numbers, arguments))


def _unary(function: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy would take a second argument as the place for its result."""
    return lambda x: function(x)


def _special(name: str) -> Callable[..., Any]:
    def function(x: np.ndarray) -> Any:
        from scipy import special

        return getattr(special, name)(x)

    return function


def _axis(array: np.ndarray, dimension: Any = None) -> int:
    return int(array.shape[0] == 1) if dimension is None else int(scalar(dimension)) - 1


def _reduction(function: Callable[..., Any]) -> Callable[..., Any]:
    def reduce(value: Any, dimension: Any = None) -> Any:
        array = numbers(value)
        if not array.size:
            raise Unsupported("it reduces an empty matrix")
        return function(array, axis=_axis(array, dimension), keepdims=True)

    return reduce


def _extreme(pairwise: np.ufunc) -> Callable[..., Any]:
    def extreme(a: Any, b: Any = None, dimension: Any = None) -> Any:
        if b is None or dimension is not None:
            return _reduction(pairwise.reduce)(a, dimension)
        return _entrywise(pairwise)(a, b)

    return extreme


def _filled(make: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *sizes: make(*values.dimensions(*sizes))


def _constant(value: Any) -> Callable[..., Any]:
    return _filled(lambda *shape: np.full(shape, value))


def _of_square_matrix(function: Callable[..., Any]) -> Callable[..., Any]:
    def of_matrix(value: Any) -> Any:
        values.check_size(numbers(value).size * 10)
        return function(numbers(value))

    return of_matrix


def _size(value: Any, dimension: Any = None) -> Any:
    shape = values.shape(value)
    return [list(shape)] if dimension is None else shape[_axis(np.zeros(0), dimension)]


def _diagonal(value: Any) -> Any:
    array = numbers(value)
    values.check_size(max(array.shape) ** 2)
    return np.diag(array.ravel()) if 1 in array.shape else np.diag(array)[:, None]


def _roots(coefficients: Any) -> Any:
    values.check_size(numbers(coefficients).size ** 3)
    return np.roots(numbers(coefficients).ravel())[:, None]


def _of_complex(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: function(x if values.is_complex(x) else numbers(x))


def _linspace(first: Any, last: Any, count: Any = 100) -> Any:
    values.check_size(scalar(count))
    points = np.linspace(scalar(first), scalar(last), max(int(scalar(count)), 0))
    points[:1], points[-1:] = scalar(first), scalar(last)
    return points


def _remainder(a: np.ndarray, b: np.ndarray, whole: Callable[..., Any]) -> Any:
    """Zero where a fractional `b` divides `a` but for rounding, as in `mod(0.3, 0.1)`."""
    ratio = a / b
    near = np.abs(ratio - np.round(ratio)) < np.finfo(float).eps * np.abs(np.round(ratio))
    return np.where(near & (b != np.round(b)), 0.0, a - b * whole(ratio))


def _rounded(x: np.ndarray) -> Any:
    whole = np.trunc(x)
    return whole + np.sign(x) * (np.abs(x - whole) >= 0.5)


def _variance(value: Any, weight: Any = 0.0, dimension: Any = None) -> Any:
    if (biased := scalar(weight) if numbers(weight).size else 0) not in (0, 1):
        raise Unsupported("a variance with weights is not supported")
    count = numbers(value).shape[_axis(numbers(value), dimension)]
    return _reduction(partial(np.var, ddof=int(count > 1 and not biased)))(value, dimension)


def _running(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, dimension=None: function(numbers(x), axis=_axis(numbers(x), dimension))


def _differences(value: Any) -> Any:
    array = numbers(value)
    return np.zeros((0, 0)) if array.shape == (1, 1) else np.diff(array, axis=_axis(array))


def _norm(value: Any, kind: Any = 2.0) -> Any:
    array = numbers(value)
    values.check_size(array.size * 10)
    if isinstance(kind, str):
        return np.linalg.norm(array) if kind == "fro" else _norm(value, float(kind))
    return np.linalg.norm(array.ravel() if 1 in array.shape else array, scalar(kind))


def _structure(*pairs: Any) -> dict[str, Any]:
    if any(map(values.is_cell, pairs)):
        raise Unsupported("it is an array of structures")
    return dict(zip(map(text, pairs[::2]), pairs[1::2], strict=True))


def _entries_as_cells(value: Any) -> np.ndarray:
    array = values.as_graphs(value)
    return values.cell([[values.simplified(entry) for entry in row] for row in array])


def _cells_as_structure(cells: Any, names: Any, _: Any = None) -> dict[str, Any]:
    return dict(zip(map(text, _strings(names).flat), cells.flat, strict=True))


def _kronecker(a: Any, b: Any) -> Any:
    values.check_size(numbers(a).size * numbers(b).size)
    return np.kron(numbers(a), numbers(b))


def _repmat(value: Any, *sizes: Any) -> Any:
    if isinstance(value, str):
        raise Unsupported("it is a matrix of characters")
    return _kronecker(_constant(1.0)(*sizes), value)


def _strings(value: Any) -> np.ndarray:
    return value if values.is_cell(value) else values.cell([[value]])


def _strcmp(a: Any, b: Any, fold: Callable[[str], str] = str) -> Any:
    def same(x: Any, y: Any) -> bool:
        return isinstance(x, str) and isinstance(y, str) and fold(x) == fold(y)

    values.check_size(_strings(a).size * _strings(b).size)
    return np.vectorize(same, otypes=[bool])(_strings(a), _strings(b))


def _strmatch(name: Any, names: Any, exact: Any = None) -> Any:
    test = str.__eq__ if exact is not None else str.startswith
    found = [test(text(entry), text(name)) for entry in _strings(names).ravel(order="F")]
    return np.flatnonzero(found)[:, None] + 1.0


def _ismember(value: Any, among: Any) -> Any:
    if isinstance(value, str) and isinstance(among, str):
        raise Unsupported("it compares single characters")
    if isinstance(value, str) or values.is_cell(value):
        names = set(map(text, _strings(among).flat))
        return np.vectorize(lambda name: text(name) in names, otypes=[bool])(_strings(value))
    return np.isin(numbers(value), numbers(among))


def _find(value: Any, count: Any = None, which: str = "first") -> Any:
    array = numbers(value)
    found = np.flatnonzero(array.ravel(order="F")) + 1.0
    if count is not None:
        most = int(scalar(count))
        found = {"first": found[:most], "last": found[-most:]}[which]
    if array.shape in ((0, 0), (1, 1)):
        return found.reshape(len(found), len(found))
    return found[None] if array.shape[0] == 1 else found[:, None]


def _num2str(value: Any, digits: Any = None) -> str:
    """MATLAB's `num2str`, which rounds: a calibration that goes through `eval` is rounded too."""
    if isinstance(value, str):
        return value
    number = scalar(value)
    if digits is not None:
        return _sprintf(digits if isinstance(digits, str) else f"%.{scalar(digits):.0f}g", value)
    if number.is_integer():
        return f"{number:.0f}"
    return f"{number:.{max(math.floor(math.log10(abs(number))), 0) + 5}g}"


def _sprintf(template: Any, *arguments: Any) -> str:
    if re.search(r"\\|%[^a-z]*(\d{3}|[*(])", text(template)):
        raise Unsupported("its format is not a plain one")
    given = [entry if isinstance(entry, str) else scalar(entry) for entry in arguments]
    kinds = re.findall(r"%[^a-z%]*([a-z])", template.replace("%%", ""))
    for kind, entry in zip(kinds, given, strict=True):
        if (kind == "s") != isinstance(entry, str) or (kind in "diu" and entry % 1):
            raise Unsupported("its format does not fit its arguments")
    result = template % tuple(given)
    values.check_size(len(result))
    return result


def _join(*parts: Any, between: str = "") -> str:
    values.check_size(sum(len(text(part)) for part in parts))
    return between.join(text(part).rstrip() for part in parts)


def _reshaped(value: Any, *sizes: np.ndarray) -> Any:
    shape = [int(n) for size in sizes for n in (size.flat if size.size else [-1])]
    return value.reshape(shape, order="F")


def _nanmean(array: np.ndarray, axis: int, keepdims: bool) -> Any:
    return np.nansum(array, axis, keepdims=keepdims) / (array == array).sum(axis, keepdims=keepdims)


def _detrended(value: Any, order: Any = 1.0) -> Any:
    degree = {"constant": 0, "linear": 1}[order] if isinstance(order, str) else scalar(order)
    array = numbers(value)
    if degree not in (0, 1) or not np.isfinite(array).all():
        raise Unsupported("`detrend` is supported for a constant or a line, and without gaps")
    columns = array.T if _axis(array) else array
    trend = np.vander(np.linspace(-1, 1, len(columns)), int(degree) + 1)
    return (columns - trend @ np.linalg.lstsq(trend, columns)[0]).reshape(array.shape)


_ENTRYWISE: dict[str, Callable[..., Any]] = {
    **{name: _unary(NUMPY[name]) for name in functions.FUNCTIONS if name in NUMPY},
    **{
        name: _unary(getattr(np, name))
        for name in words("log2 log10 log1p expm1 cbrt floor ceil sinh cosh isnan isinf isfinite")
    },
    **{name: _special(name) for name in ("gamma", "gammaln", "erfinv", "erfcinv")},
    "fix": _unary(np.trunc),
    "round": _rounded,
    "mod": lambda a, b: np.where(b == 0, a, _remainder(a, b, np.floor)),
    "rem": lambda a, b: _remainder(a, b, np.trunc),
    "nthroot": lambda x, n: np.where(n % 2 == 1, np.sign(x) * np.abs(x) ** (1 / n), x ** (1 / n)),
    **{f"a{name}": _unary(getattr(np, f"arc{name}")) for name in ("sinh", "cosh", "tanh")},
    "full": lambda x: x,
    "power": lambda a, b: a**b,
    "double": lambda x: x,
    "not": lambda x: x == 0,
    "normcdf": lambda x, mean=0, sd=1: _special("ndtr")((x - mean) / sd),
    "norminv": lambda p, mean=0, sd=1: mean + sd * _special("ndtri")(p),
    "normpdf": lambda x, mean=0, sd=1: np.exp(-(((x - mean) / sd) ** 2) / 2) / sd / math.tau**0.5,
    "logncdf": lambda x, mean=0, sd=1: _special("ndtr")((np.log(x) - mean) / sd),
    "lognpdf": lambda x, *moments: _ENTRYWISE["normpdf"](np.log(x), *moments) / x,
}

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _entrywise(function) for name, function in _ENTRYWISE.items()},
    **{name: _reduction(getattr(np, name)) for name in words("sum prod mean median all")},
    "any": _reduction(lambda x, **along: np.any(abs(x) > 0, **along)),  # It passes over NaN.
    "std": lambda *arguments: np.sqrt(_variance(*arguments)),
    "var": _variance,
    "nanmean": _reduction(_nanmean),
    "demean": lambda x: numbers(x) - _reduction(_nanmean)(x),
    "detrend": _detrended,
    "max": _extreme(np.fmax),
    "min": _extreme(np.fmin),
    "diff": _differences,
    "cumsum": _running(np.cumsum),
    "pi": lambda: math.pi,
    "eps": lambda: np.finfo(float).eps,
    **{name: _constant(math.inf) for name in ("inf", "Inf")},
    **{name: _constant(math.nan) for name in ("nan", "NaN")},
    "true": _constant(True),
    "false": _constant(False),
    "zeros": _constant(0.0),
    "ones": _constant(1.0),
    "eye": _filled(np.eye),
    "inv": _of_square_matrix(np.linalg.inv),
    "det": _of_square_matrix(np.linalg.det),
    "chol": _of_square_matrix(lambda x: np.linalg.cholesky(x.T).T),
    "rcond": _of_square_matrix(lambda x: 1 / np.linalg.cond(x, 1)),
    "norm": _norm,
    "dot": lambda a, b: numbers(a).reshape(max(a.shape)) @ numbers(b).reshape(max(b.shape)),
    **{name: _of_complex(getattr(np, name)) for name in ("real", "imag", "conj", "abs")},
    "isreal": _of_complex(np.isrealobj),
    "sort": _reduction(lambda x, axis, keepdims: np.sort(x, axis)),
    "cumprod": _running(np.cumprod),
    "linspace": _linspace,
    "repmat": _repmat,
    "kron": _kronecker,
    "ischar": lambda x: isinstance(x, str),
    "iscell": values.is_cell,
    "isstruct": lambda x: isinstance(x, dict),
    "isnumeric": lambda x: values.is_symbolic(x) or getattr(x, "dtype", None) in (float, complex),
    "isscalar": lambda x: values.shape(x) == (1, 1),
    "isvector": lambda x: 1 in values.shape(x),
    "rows": lambda x: values.shape(x)[0],
    "columns": lambda x: values.shape(x)[1],
    "logical": lambda x: numbers(x) != 0,
    "struct": _structure,
    "num2cell": _entries_as_cells,
    "cell2struct": _cells_as_structure,
    "setfield": lambda x, name, value: x | {text(name): value},
    "cell": _filled(lambda rows, columns: values.cell([[np.zeros((0, 0))] * columns] * rows)),
    "strrep": lambda x, old, new: text(x).replace(text(old), text(new)),
    # A solver's options change nothing here, and the installation is a recent MATLAB.
    **dict.fromkeys(("optimset", "optimoptions"), lambda *_: {}),
    **dict.fromkeys(("isoctave", "matlab_ver_less_than", "verLessThan"), lambda *_: False),
    "user_has_matlab_license": lambda _: True,
    "roots": _roots,
    "trace": _of_square_matrix(np.trace),
    "diag": _diagonal,
    "transpose": lambda x: numbers(x).T,
    "reshape": _reshaped,
    "vertcat": lambda *parts: values.concatenate([[part] for part in parts]),
    "horzcat": lambda *parts: values.concatenate([parts]),
    "flipud": lambda x: x[::-1, :],
    "fliplr": lambda x: x[:, ::-1],
    "find": _find,
    "size": _size,
    "numel": lambda x: math.prod(values.shape(x)),
    "length": lambda x: max(values.shape(x)) * (0 not in values.shape(x)),
    "isempty": lambda x: 0 in values.shape(x),
    "isequal": lambda a, b: np.array_equal(numbers(a), numbers(b)),
    "isfield": lambda x, name: isinstance(x, dict) and text(name) in x,
    "fieldnames": lambda x: values.cell([[name] for name in x.keys()]),  # noqa: SIM118
    "getfield": lambda x, name: values.known(x[text(name)]),
    "char": text,
    "cellstr": _strings,
    "deblank": lambda x: text(x).rstrip(),
    "strtrim": lambda x: text(x).strip(),
    "lower": lambda x: text(x).lower(),
    "upper": lambda x: text(x).upper(),
    "strcat": _join,
    "fullfile": partial(_join, between="/"),
    "filesep": lambda: "/",
    "strcmp": _strcmp,
    "strcmpi": partial(_strcmp, fold=str.lower),
    "strmatch": _strmatch,
    "ismember": _ismember,
    "num2str": _num2str,
    "int2str": lambda x: _num2str(_entrywise(_ENTRYWISE["round"])(x)),
    "str2double": lambda x: float(text(x)),
    "sprintf": _sprintf,
}


def has(name: str) -> bool:
    return name in _FUNCTIONS


def results(name: str, arguments: list[Any], outputs: int) -> list[Any]:
    """A function's value, and the further results of those that have some."""
    result = call(name, arguments)
    if name == "size" and outputs > 1:
        return [values.numbers(size) for size in result.flat]
    if name in ("max", "min") and outputs > 1 and len(arguments) == 1:
        found = numbers(arguments[0]) == result
        return [result, found.argmax(_axis(found), keepdims=True) + 1.0]
    return [result]


def call(name: str, arguments: list[Any]) -> Any:
    result = _FUNCTIONS[name](*arguments)
    if isinstance(result, str | dict) or values.is_cell(result) or values.is_symbolic(result):
        return result
    array = np.atleast_2d(result)
    if array.ndim > 2:
        raise Unsupported("it has more than two dimensions")
    return values.real_if_possible(array) if array.dtype.kind in "bc" else array.astype(float)
