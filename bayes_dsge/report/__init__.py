"""Plots, tables, the HTML report and the replications."""
