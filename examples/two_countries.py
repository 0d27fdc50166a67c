"""Two countries in one NumPyro model. One parameter has a hierarchical prior that they share.

python examples/two_countries.py CONFIG FIRST.csv SECOND.csv PARAMETER
"""

import math
import sys

import jax
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

import bayes_dsge
from bayes_dsge.priors.numpyro_sites import as_distribution
from bayes_dsge.problem import Problem


def model(countries: dict[str, Problem], pooled: str) -> None:
    prior = next(iter(countries.values())).priors[pooled]
    bounds = {k: v for k, v in (("low", prior.lower), ("high", prior.upper)) if math.isfinite(v)}
    centre = numpyro.sample("centre", as_distribution(prior))
    spread = numpyro.sample("spread", dist.Gamma(4.0, 4.0 / prior.sd))
    for country, problem in countries.items():
        priors = {name: as_distribution(own) for name, own in problem.priors.items()}
        priors[pooled] = dist.TruncatedNormal(centre, spread, **bounds)
        params = {name: numpyro.sample(f"{country}.{name}", priors[name]) for name in priors}
        numpyro.factor(country, problem.log_likelihood(params))


def sample(countries: dict[str, Problem], pooled: str, draws: int = 1000) -> dict[str, jax.Array]:
    start = {f"{c}.{k}": v for c, problem in countries.items() for k, v in problem.initial.items()}
    start |= {"centre": next(iter(countries.values())).initial[pooled]}
    kernel = NUTS(lambda: model(countries, pooled), init_strategy=init_to_value(values=start))
    mcmc = MCMC(kernel, num_warmup=draws // 2, num_samples=draws, progress_bar=False)
    mcmc.run(jax.random.key(0))
    return mcmc.get_samples()


if __name__ == "__main__":
    config, first, second, parameter = sys.argv[1:]
    problems = {
        country: bayes_dsge.load(config, overrides={"data.path": path})
        for country, path in (("first", first), ("second", second))
    }
    numpyro.diagnostics.print_summary(sample(problems, parameter), group_by_chain=False)
