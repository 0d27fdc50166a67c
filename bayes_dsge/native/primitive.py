"""The kernel inside JAX: a primitive that calls it on a CPU, and is a JAX function anywhere else.

That function is traced only when it is needed: for another device, or a higher derivative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from bayes_dsge.native.library import Library, Task
from bayes_dsge.native.program import Program

Function = Callable[[Any, Array], Array]
"""Of the data and a point."""


@dataclass(frozen=True, eq=False)
class Density:
    """A `Function` that is `sign` times a program's result, or else `in_jax`."""

    library: Library
    program: Program
    task: Task
    sign: int
    in_jax: Function
    observed: Callable[[Any], tuple[Array, Array | None]]  # The data's values, and any mask.

    def __call__(self, data: Any, point: Array) -> Array:
        leaves, tree = jax.tree.flatten(data)
        call = _Call(self, self.task, tree)
        results = _primitive.bind(jnp.asarray(point, float), *leaves, call=call)
        return results[0] if self.task == Task.VALUE else results


class _Call(NamedTuple):
    density: Density
    task: Task
    tree: Any  # Of the data, whose leaves follow the points among the operands.

    def width(self, points: Any, *leaves: Any) -> int:
        if self.task == Task.BY_PERIOD:
            return self.density.observed(self.tree.unflatten(leaves))[0].shape[0]
        return 1 + points.shape[-1] * (self.task == Task.GRADIENT)

    def natively(self, points: Array, *leaves: Array) -> Array:
        values, seen = self.density.observed(self.tree.unflatten(leaves))
        results = jax.ShapeDtypeStruct((*points.shape[:-1], self.width(points, *leaves)), float)
        call = jax.ffi.ffi_call(_target(self.density.library), results)
        mask = jnp.zeros(0, bool) if seen is None else seen
        found = call(*self.density.program, values, mask, points, task=int(self.task))
        return found if self.density.sign > 0 else -found

    def in_jax(self, points: Array, *leaves: Array) -> Array:
        function = partial(self.density.in_jax, self.tree.unflatten(leaves))

        def one(point: Array) -> Array:
            if self.task != Task.GRADIENT:
                return jnp.atleast_1d(function(point))
            return jnp.hstack(jax.value_and_grad(function)(point))

        return jnp.vectorize(one, signature="(n)->(k)")(points)


@cache
def _target(library: Library) -> str:
    name = f"bayes_dsge_{library.instructions}"
    handler = jax.ffi.pycapsule(library.functions.dsge_xla_handler)
    jax.ffi.register_ffi_target(name, handler, platform="cpu")
    return name


_primitive = Primitive("native_density")
_primitive.def_impl(jax.jit(_primitive.bind, static_argnames="call"))


@_primitive.def_abstract_eval
def _shape(points: Any, *leaves: Any, call: _Call) -> Any:
    return points.update(shape=(*points.shape[:-1], call.width(points, *leaves)), weak_type=False)


def _lowering(method: Callable[..., Array]) -> Any:
    return mlir.lower_fun(lambda *operands, call: method(call, *operands), multiple_results=False)


def _tangent(primals: Any, tangents: Any, call: _Call) -> tuple[Array, Any]:
    """The data is not differentiated."""
    (points, *leaves), change = primals, ad.instantiate_zeros(tangents[0])
    if call.task != Task.VALUE:
        return jax.jvp(lambda points: call.in_jax(points, *leaves), (points,), (change,))
    both = _primitive.bind(points, *leaves, call=call._replace(task=Task.GRADIENT))
    return both[..., :1], jnp.sum(both[..., 1:] * change, axis=-1, keepdims=True)


def _batched(operands: Any, axes: Any, call: _Call) -> tuple[Array, int]:
    if any(axis is not None for axis in axes[1:]):
        return jax.vmap(call.in_jax, tuple(axes))(*operands), 0
    return _primitive.bind(jnp.moveaxis(operands[0], axes[0], 0), *operands[1:], call=call), 0


mlir.register_lowering(_primitive, _lowering(_Call.in_jax))
mlir.register_lowering(_primitive, _lowering(_Call.natively), platform="cpu")
ad.primitive_jvps[_primitive] = _tangent
batching.primitive_batchers[_primitive] = _batched
