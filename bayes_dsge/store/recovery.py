"""Writing a lost `posterior.nc` again, from the checkpoints."""

from typing import TYPE_CHECKING

import numpy as np

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.inference.chains import kept_draws
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.store import posterior_file, results
from bayes_dsge.store.advice import resume_command
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.locks import locked
from bayes_dsge.store.pointwise import store_log_likelihood

if TYPE_CHECKING:
    from bayes_dsge.store.run import Run


def recover_posterior(run: "Run") -> None:
    """Of a run opened without a variant's overrides. The draws must match `summary.csv`."""
    path, record, store = run.path / "posterior.nc", run.record, Checkpoints(run.path)
    fault = f"{path} is {'damaged' if path.exists() else 'missing'}"
    lost = InputError(
        f"{fault}, and the checkpoints do not hold its draws. Put it back, or sample them "
        f"again: {resume_command(run.path)}"
    )
    sampler = sampler_for(run.config.sampler)
    streams = [stream for stream in sampler.streams if stream not in record.missing_chains]
    try:
        kept = kept_draws(sampler, store, streams, record.draws)
    except OSError:
        raise lost from None
    runner = Runner(Objective(run.problem), run.config.sampler)
    modes, kept = sampler.conclude(runner, results.read_modes(run.path), kept)
    chains = streams if record.missing_chains else None
    groups = results.posterior_groups(run.problem.priors, modes, kept, chains)
    means = [float(values.mean()) for values in groups["posterior"].values()]
    if not np.allclose(means, results.point_estimates(run.summary), 1e-9, 1e-12):
        raise lost
    warn(f"{fault}. It is written again from the checkpoints.")
    store.folder.mkdir(exist_ok=True)
    with locked(store.folder, wait=True):  # The folder's own lock may be this process's.
        posterior_file.write_groups(path, groups)
        store_log_likelihood(run)
