"""The released import path of `Problem`."""

from bayes_dsge.posterior.problem import Problem

__all__ = ["Problem"]
