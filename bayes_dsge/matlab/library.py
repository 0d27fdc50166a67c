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
from bayes_dsge.symbolic.expression import NUMPY, Expr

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
    def extreme(a: Any, b: Any = None) -> Any:
        return _reduction(pairwise.reduce)(a) if b is None else _entrywise(pairwise)(a, b)

    return extreme


def _filled(make: Callable[..., Any]) -> Callable[..., Any]:
    def filled(*sizes: Any) -> Any:
        given = [int(n) for size in sizes for n in numbers(size).ravel()] or [1]
        rows, columns = given * 2 if len(given) == 1 else given
        values.check_size(max(rows, 1) * max(columns, 1))
        return make(rows, columns)

    return filled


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
    return np.linspace(scalar(first), scalar(last), int(scalar(count)))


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


def _find(value: Any) -> Any:
    array = numbers(value)
    found = np.flatnonzero(array.ravel(order="F")) + 1.0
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
    "round": lambda x: np.copysign(np.floor(np.abs(x) + 0.5), x),
    "mod": lambda a, b: np.where(b == 0, a, np.mod(a, b)),
    "rem": lambda a, b: np.fmod(a, b),
    "power": lambda a, b: a**b,
    "double": lambda x: x,
    "not": lambda x: x == 0,
    "normcdf": lambda x, mean=0, sd=1: _special("ndtr")((x - mean) / sd),
    "norminv": lambda p, mean=0, sd=1: mean + sd * _special("ndtri")(p),
    "normpdf": lambda x, mean=0, sd=1: np.exp(-(((x - mean) / sd) ** 2) / 2) / sd / math.tau**0.5,
    "logncdf": lambda x, mean=0, sd=1: _special("ndtr")((np.log(x) - mean) / sd),
}

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _entrywise(function) for name, function in _ENTRYWISE.items()},
    **{name: _reduction(getattr(np, name)) for name in words("sum prod mean median any all")},
    "std": lambda x: _reduction(partial(np.std, ddof=1))(x),
    "var": lambda x: _reduction(partial(np.var, ddof=1))(x),
    "nanmean": _reduction(_nanmean),
    "demean": lambda x: numbers(x) - _reduction(_nanmean)(x),
    "detrend": _detrended,
    "max": _extreme(np.fmax),
    "min": _extreme(np.fmin),
    "diff": lambda x: np.diff(numbers(x), axis=_axis(numbers(x))),
    "cumsum": lambda x: np.cumsum(numbers(x), axis=_axis(numbers(x))),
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
    "norm": _of_square_matrix(lambda x: np.linalg.norm(x, 2)),
    **{name: _of_complex(getattr(np, name)) for name in ("real", "imag", "conj", "abs")},
    "isreal": _of_complex(np.isrealobj),
    "sort": _reduction(lambda x, axis, keepdims: np.sort(x, axis)),
    "cumprod": lambda x: np.cumprod(numbers(x), axis=_axis(numbers(x))),
    "linspace": _linspace,
    "repmat": _repmat,
    "kron": _kronecker,
    "ischar": lambda x: isinstance(x, str),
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
    "num2str": _num2str,
    "int2str": lambda x: _num2str(_entrywise(_ENTRYWISE["round"])(x)),
    "str2double": lambda x: float(text(x)),
    "sprintf": _sprintf,
}


def has(name: str) -> bool:
    return name in _FUNCTIONS


def call(name: str, arguments: list[Any]) -> Any:
    """A function of known values. Of `Expr`s, only those that Dynare has too."""
    if any(isinstance(argument, Expr) for argument in arguments):
        symbols = [values.as_graph(argument) for argument in arguments]
        if name == "logncdf":
            name, symbols[0] = "normcdf", functions.FUNCTIONS["log"][0](symbols[0])
        if name not in functions.FUNCTIONS:
            raise Unsupported(f"`{name}` cannot be differentiated")
        return functions.FUNCTIONS[name][0](*symbols)
    result = _FUNCTIONS[name](*arguments)
    if isinstance(result, str | dict) or values.is_cell(result):
        return result
    array = np.atleast_2d(result)
    if array.ndim > 2:
        raise Unsupported("it has more than two dimensions")
    return values.real_if_possible(array) if array.dtype.kind in "bc" else array.astype(float)
