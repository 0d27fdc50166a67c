"""Writes a model, its priors and its data for Dynare. The entry point is `export.Export`.

`writer` lays out the .mod file, and `steady_writer` its steady state. `printing` spells expressions
and names in Dynare's syntax, once `branches` has removed the branches that Dynare cannot evaluate.
"""
