"""How this package's own programs are compiled and run, and the cache that keeps them."""

import importlib
import os
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
from threadpoolctl import ThreadpoolController

_CACHE_BYTES = 1 << 30
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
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

        with suppress(OSError):  # Another process may be doing the same.
            drop_damaged_entries(folder)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
        compilation_cache.reset_cache()  # JAX may have decided already that there is none.


def drop_damaged_entries(folder: Path) -> None:
    """JAX never replaces an entry, and stores no more once one lacks its time of last use.

    Only those written since the last look are read.
    """
    last, now = folder / ".checked", folder / f".checking-{os.getpid()}"
    since = last.stat().st_mtime_ns if last.exists() else 0
    now.touch()
    for entry in folder.glob("*-cache"):
        used = entry.with_name(entry.name.removesuffix("cache") + "atime")
        changed = max(entry.stat().st_mtime_ns, entry.stat().st_ctime_ns) >= since
        if not used.exists() or (changed and not _is_whole(entry.read_bytes())):
            entry.unlink()
    now.replace(last)


def _is_whole(entry: bytes) -> bool:
    """JAX compresses with Zstandard where Python has it, and otherwise with zlib."""
    zstandard = "compression.zstd" if sys.version_info >= (3, 14) else "zstandard"
    try:
        codec = importlib.import_module(zstandard) if entry.startswith(_ZSTANDARD) else zlib
        codec.decompress(entry)
    except Exception:  # Each codec has its own.
        return False
    return True
