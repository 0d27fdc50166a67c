"""A model's definition and steady state, and transforms from one model to another."""
