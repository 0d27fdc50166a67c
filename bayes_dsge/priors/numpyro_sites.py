"""The released import path of `as_distribution`, which `examples/two_countries.py` uses."""

from bayes_dsge.posterior.priors.numpyro_sites import as_distribution

__all__ = ["as_distribution"]
