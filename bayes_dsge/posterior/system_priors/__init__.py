"""Priors on what the model implies, in addition to those on its parameters."""
