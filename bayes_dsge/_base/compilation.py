"""How this package's own programs are compiled and run, and the cache that keeps them."""

import importlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from threadpoolctl import ThreadpoolController

_CACHE_BYTES = 1 << 30
# JAX 0.10 still has XLA's older code generator, which compiles a third sooner and runs as fast.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else None


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """`jax.jit` for a whole program, which no other compiled function may call."""
    return jax.jit(function, compiler_options=_OPTIONS, **options)


def configure_jax() -> None:
    """Make the process-wide settings that speed needs, but for any that the user has made."""
    _use_one_lapack_thread()
    _enable_cache()


def _use_one_lapack_thread() -> None:
    """JAX factors matrices with SciPy's LAPACK, whose threads spin while they wait for each other.

    On matrices this small they gain nothing, and on a busy machine they cost tenfold or more.
    """
    if any(os.environ.get(f"{library}_NUM_THREADS") for library in ("OPENBLAS", "MKL")):
        return
    importlib.import_module("scipy.linalg")
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        if Path(library.filepath).parent.name != "numpy.libs":  # NumPy's wheels have their own.
            library.set_num_threads(1)


def _enable_cache() -> None:
    """Turn on JAX's persistent cache, unless the user has set it up or turned it off."""
    given = jax.config.values
    if given["jax_compilation_cache_dir"] or not given["jax_enable_compilation_cache"]:
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bayes-dsge/xla"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        from jax.experimental.compilation_cache import compilation_cache

        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
        compilation_cache.reset_cache()  # JAX may have decided already that there is none.
