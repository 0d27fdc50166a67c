"""Bayesian structural VARs for a panel or one country, and the supply of reserves."""
