"""Estimating a model on target responses, by minimum distance or with priors."""
