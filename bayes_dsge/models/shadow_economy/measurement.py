"""What statistics record: the official sector, in percent."""

from typing import Any

import jax.numpy as jnp

from bayes_dsge.models.shadow_economy.variant import Variant

_QUANTITIES = {"y": "y_o", "c": "c_o", "i": "i_o", "g": "g"}
_RATES = {"pi": "pi_o", "R": "R"}


def observables(variant: Variant) -> dict[str, tuple[str, bool]]:
    """For each observable, the variable behind it and whether it is that variable's growth."""
    quantities = {key: name for key, name in _QUANTITIES.items() if variant.fiscal or key != "g"}
    return {f"{key}_obs": (name, False) for key, name in (quantities | _RATES).items()} | {
        f"d{key}_obs": (name, True) for key, name in quantities.items()
    }


def measurement(variant: Variant, x: Any, e: Any, p: Any) -> dict[str, Any]:
    """`y_obs` is a log deviation from the steady state, and `dy_obs` a log difference."""
    return {
        f"measurement of {name}": x[name]
        - 100 * jnp.log(x[source] / (x(-1) if growth else x.steady_state)[source])
        for name, (source, growth) in observables(variant).items()
    }
