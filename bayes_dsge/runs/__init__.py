"""Configs, and the run folders that estimations write."""
