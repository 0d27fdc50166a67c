"""Priors on what the model implies, in addition to those on its parameters."""

from bayes_dsge.posterior.system_priors.spec import SystemPriors
from bayes_dsge.posterior.system_priors.terms import prior_terms

__all__ = ["SystemPriors", "prior_terms"]
