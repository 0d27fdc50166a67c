"""Reads a .mod file as a `Model` and a config. The entry point is `reader.read_mod`.

The steps follow Dynare's own:

1. `macro` expands the macro language.
2. `scanner` splits the text into Dynare statements and MATLAB code; `syntax` parses a statement.
3. `declarations` collects the names. `equations` and `steady_block` turn the `model` and
   `steady_state_model` blocks into expression graphs.
4. `driver` runs the rest in order, as MATLAB would: `calibration` the assignments and shocks,
   `estimated` the estimated parameters, and the package `matlab` the MATLAB code.
5. `assembly` builds the `Model`, and `estimation` and `priors` the config.
"""
