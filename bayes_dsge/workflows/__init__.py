"""Whole tasks, each from a config or a folder to its results."""
