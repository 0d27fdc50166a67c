"""Pickling a model with its functions and graphs, for a process that has none of its files."""

import importlib.machinery
import io
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from bayes_dsge.symbolic.expression import Expr, topological


def dumps(value: Any) -> bytes:
    """What `pickle.loads` reads."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Takes graphs too deep to recurse into, and the modules beside a model's file."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._seen: set[Expr] = set()

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, Expr):
            # The nodes below that are not yet written go first, each after its own arguments.
            return _node, (topological(obj.args, self._seen), obj.op, obj.args, obj.value)
        if isinstance(obj, FunctionType | ModuleType | type):
            name = obj.__name__ if isinstance(obj, ModuleType) else obj.__module__
            module = sys.modules.get(str(name).partition(".")[0])
            if module and _is_off_the_path(module):
                cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(obj)


def _node(_: list[Expr], op: str, args: tuple[Expr, ...], value: Any) -> Expr:
    return Expr(op, args, value)


def _is_off_the_path(module: ModuleType) -> bool:
    name, file = module.__name__, getattr(module, "__file__", None) or ""
    if name in ("__main__", "bayes_dsge", *sys.stdlib_module_names) or not file.endswith(".py"):
        return False
    return importlib.machinery.PathFinder.find_spec(name) is None
