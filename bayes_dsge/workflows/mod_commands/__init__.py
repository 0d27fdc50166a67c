"""Carrying out a .mod file's commands in order, into a report and a `_results.mat`."""
