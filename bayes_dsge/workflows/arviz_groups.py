"""The groups of `posterior.nc` that ArviZ's predictive and prior-sensitivity plots read."""

from contextlib import suppress

import numpy as np
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge.analysis.draw_set import DrawSet
from bayes_dsge.analysis.inputs import AnalysisInputs
from bayes_dsge.analysis.predictive import samples_like_the_data
from bayes_dsge.store import posterior_file
from bayes_dsge.store.run import Run

_PRIOR_DRAWS, _PRIOR_SAMPLES, _SAMPLES = 1000, 50, 200
_MOST_NUMBERS = 1 << 19  # In the samples of one group.


def store_arviz_groups(run: Run, inputs: AnalysisInputs) -> None:
    """Add `observed_data`, `log_prior`, `posterior_predictive`, `prior` and `prior_predictive`.

    The last three have one chain. `log_prior` leaves out any system prior, and with one, or with a
    flat prior, there are no draws of the prior.
    """
    problem = run.problem
    periods = {"period": inputs.periods()}
    columns = {name: ("period", problem.data[name].to_numpy(float)) for name in problem.observables}
    logs = {
        n: run.draws[n].copy(data=p.logpdf(run.draws[n].values)) for n, p in problem.priors.items()
    }
    groups = {"observed_data": xr.Dataset(columns, periods), "log_prior": xr.Dataset(logs)}
    room = max(_MOST_NUMBERS // problem.data.size, 1)
    sets = {"posterior_predictive": DrawSet(inputs, "posterior", min(_SAMPLES, room), 0)}
    if problem.priors.proper and not problem.terms:
        theta = problem.priors.sample(np.random.default_rng(0), _PRIOR_DRAWS)
        groups["prior"] = posterior_file.by_chain(
            dict(zip(problem.names, theta.T[:, None], strict=True))
        )
        sets["prior_predictive"] = DrawSet(inputs, "prior", min(_PRIOR_SAMPLES, room), 0)
    for group, own in sets.items():
        with suppress(InputError):  # Few draws of the prior may have a solution.
            samples = own.gather(lambda part: samples_like_the_data(part, 1), paths=True)
            groups[group] = samples.expand_dims(chain=[0]).to_dataset("variable")
    posterior_file.add_groups(run.path / "posterior.nc", groups)
