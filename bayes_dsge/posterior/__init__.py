"""A model, data and priors as log densities."""
