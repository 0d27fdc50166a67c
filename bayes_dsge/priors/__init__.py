"""A released import path. The priors are in `bayes_dsge.posterior.priors`."""
