"""Choosing the hardware that a config's `device` asks for."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.extras import install_command


def find_devices(device: str = "auto") -> list[Any]:
    """This process's devices of a kind. `auto` is the kind that JAX is using: a GPU, if any."""
    if device == "auto":
        chosen = jax.default_device.value
        return jax.local_devices(backend=getattr(chosen, "platform", chosen))
    try:
        return jax.local_devices(backend=device)
    except RuntimeError:
        remedy = {
            "gpu": f"Run {install_command('cuda')}, check that `nvidia-smi` lists one",
            "cpu": "Add it to $JAX_PLATFORMS",
        }[device]
        raise InputError(
            f"`device` is {device}, but JAX finds no {device.upper()}. {remedy}, or set `device` "
            "to auto."
        ) from None


@contextmanager
def using(device: str) -> Iterator[None]:
    """Compute on a kind of device, in every thread. `jax.default_device` holds for one only."""
    first, before = find_devices(device)[0], jax.default_device.value
    if first.platform == find_devices()[0].platform:
        yield
        return
    jax.config.update("jax_default_device", first)
    try:
        yield
    finally:
        jax.config.update("jax_default_device", before)
