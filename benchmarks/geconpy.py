"""gEconpy on JAX as a contender. This file runs in gEconpy's own environment."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.contender import serve


def main(folder: Path, filter_type: str) -> None:
    import jax
    import numpy as np
    import pandas as pd
    import pymc as pm
    from gEconpy import statespace_from_gcn
    from pymc.sampling.jax import get_jaxified_logp

    given = json.loads((folder / "setup.json").read_text())
    space = statespace_from_gcn(
        folder / "model.gcn",
        verbose=False,
        cov_jitter=0.0,
        filter_type=filter_type,
        on_unused_parameters="ignore",
    )
    space.configure(
        observed_states=list(given["observations"]),
        observation_equations=given["observations"],
        constant_params=given["constants"],
        solver="scan_cycle_reduction",
        tol=1e-9,
        max_iter=12,  # The scan always runs to its end, and 50 by default is four times too long.
        mode="JAX",
        verbose=False,
    )
    dates = pd.date_range("1950", periods=len(given["data"]), freq="QS")
    data = pd.DataFrame(given["data"], dates, list(given["observations"]))
    with pm.Model(coords=space.coords) as model:
        for name in given["estimated"]:
            pm.Flat(name)
        space.build_statespace_graph(data, add_norm_check=False)
    logp = get_jaxified_logp(model)
    theta = jax.device_put(np.array([given["estimated"][v.name] for v in model.value_vars]))
    value = jax.jit(lambda theta: logp(list(theta)))
    both = jax.jit(jax.value_and_grad(lambda theta: logp(list(theta))))
    functions: dict[str, Callable[[], float]] = {
        "value": lambda: float(value(theta)),
        "gradient": lambda: float(both(theta)[0]),
    }
    serve(functions.__getitem__)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
