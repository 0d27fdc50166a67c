"""Mistakes in a set-up, named before sampling, and trouble in the draws, named after it."""
