"""Running a model's functions once to obtain their expression graphs."""

import ast
import inspect
import keyword
import textwrap
import traceback
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_dsge._base.errors import InputError, suggestion
from bayes_dsge.model.definition import Block, Symbolic
from bayes_dsge.symbolic.expression import Expr, as_expr, call, leaf

Key = tuple[Any, ...]
_MOST_INPUTS = 1 << 17


@dataclass(frozen=True)
class Scope:
    """The names that one argument of a model's function offers: `x`, `e` or `p`."""

    noun: str
    names: Collection[str]
    key: Callable[[str, int | None], Key]
    """The leaf for a name at a lead; `None` stands for the steady state."""


class Namespace:
    """Gives a value for `x.name`, `x["name"]`, `x(lead).name` and `x.steady_state.name`."""

    __slots__ = ("_lead", "_scope", "_value")

    def __init__(self, scope: Scope, value: Callable[[Key], Any], lead: int | None = 0) -> None:
        self._scope, self._value, self._lead = scope, value, lead

    def __call__(self, lead: int) -> "Namespace":
        if not isinstance(lead, int | np.integer):
            raise InputError(f"a lead or lag must be a whole number, not {lead!r}.")
        shifted = None if self._lead is None else self._lead + int(lead)
        return Namespace(self._scope, self._value, shifted)

    @property
    def steady_state(self) -> "Namespace":
        return Namespace(self._scope, self._value, None)

    def __getitem__(self, name: str) -> Any:
        scope = self._scope
        if isinstance(name, int):
            raise InputError(f"a lead or lag takes round brackets, as in `x({name:+}).name`.")
        if name not in scope.names:
            raise InputError(f"there is no {scope.noun} '{name}'. {suggestion(name, scope.names)}")
        return self._value(scope.key(name, self._lead))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name]


def trace(block: Block, *scopes: Scope) -> dict[str, Expr]:
    """The named results of one of a model's functions, as graphs."""

    def run(value: Callable[[Key], Any]) -> dict[str, Any]:
        results = block(*(Namespace(scope, value) for scope in scopes))
        if not isinstance(results, Mapping) or not all(isinstance(key, str) for key in results):
            raise InputError("it must return a dict from names to values.")
        return dict(results)

    if isinstance(block, Symbolic):
        return {name: as_expr(node) for name, node in run(lambda key: leaf(*key)).items()}
    try:
        return _trace_with_jax(run)
    except Exception as error:
        raise InputError(_explain(block, error, len(scopes))) from error


def _trace_with_jax(run: Callable[[Callable[[Key], Any]], dict[str, Any]]) -> dict[str, Expr]:
    import jax
    import jax.numpy as jnp

    from bayes_dsge.symbolic.jaxpr_reader import Unreadable, read

    position: dict[Key, int] = {}
    names: list[str] = []

    def on_vector(vector: jax.Array) -> list[Any]:
        # Which inputs a function reads is known only once it has run: each takes the next entry.
        entries: dict[Key, jax.Array] = {}

        def value(key: Key) -> jax.Array:
            if key not in entries:
                index = position.setdefault(key, len(position))
                entries[key] = jax.lax.index_in_dim(vector, index, keepdims=False)
            return entries[key]

        results = run(value)
        names[:] = results
        for name, result in results.items():
            if isinstance(result, bool) or getattr(result, "dtype", None) == np.dtype(bool):
                raise InputError(f"'{name}' is true or false. Write `left - right`, not `==`.")
            if not isinstance(result, int | float) and getattr(result, "shape", None) != ():
                raise InputError(f"'{name}' must be one number.")
        return list(results.values())

    closed = jax.make_jaxpr(on_vector)(jax.ShapeDtypeStruct((_MOST_INPUTS,), float))
    inputs = [leaf(*key) for key in position]
    vector = np.empty(_MOST_INPUTS, object)
    vector[: len(inputs)] = inputs
    try:
        nodes = [as_expr(result.item()) for result in read(closed, [vector])]
    except Unreadable:
        nodes = call(jax.jit(lambda v: jnp.array(on_vector(v), float)), inputs, len(names))
    return dict(zip(names, nodes, strict=True))


def _explain(block: Block, error: Exception, arguments: int) -> str:
    """Say where in the user's file a function failed, and what to write instead."""
    function = getattr(block, "func", block)
    place = f"In the model's function `{getattr(function, '__name__', 'equations')}`"
    source = getattr(getattr(function, "__code__", None), "co_filename", None)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == source]
    if frames:
        place += f" ({source}, line {frames[-1].lineno})"
    kind = type(error).__name__
    if not _accepts_arguments(block, wanted := ["x", "e", "p"] if arguments == 3 else ["x", "p"]):
        cause = f"its arguments must be `({', '.join(wanted)})`, in that order."
    elif isinstance(error, InputError):
        cause = str(error)
    elif kind == "TracerBoolConversionError":
        cause = "`if`, `max` and `min` cannot test a variable or parameter. Use `jnp.where`."
    elif kind.startswith(("Tracer", "Concretization")):
        cause = "`math` and `numpy` cannot take a variable or parameter. Use `jax.numpy`."
    elif str(error).startswith("xor ") or "for ^" in str(error):
        cause = "a power is written `**` in Python, not `^`."
    elif "Tracer' object is not callable" in str(error):
        cause = "write a lag as `x(-1).name` and a lead as `x(+1).name`."
    else:
        cause = f"{kind}: {str(error).partition(chr(10))[0]}"
    return f"{place}: {cause}"


def _accepts_arguments(block: Block, wanted: list[str]) -> bool:
    """Whether a function can be called with these, and has none of their names out of place."""
    try:
        given = inspect.signature(block).bind(*wanted).arguments
    except TypeError:
        return False
    except ValueError:  # It has no signature to look at.
        return True
    return all(name == value or name not in wanted for name, value in given.items())


def repeated_names(block: Block) -> list[str]:
    """Keys that stand twice in one dict of a function's source. Python keeps only the last."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(block)))
    except (OSError, SyntaxError, TypeError):
        return []
    counts = [
        Counter(key.value for key in node.keys if isinstance(key, ast.Constant))
        for node in ast.walk(tree)
        if isinstance(node, ast.Dict)
    ]
    return [str(name) for count in counts for name in count if count[name] > 1]
