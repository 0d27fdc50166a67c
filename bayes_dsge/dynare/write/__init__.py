"""From a model and its priors to a .mod file. `export` is the way out."""
