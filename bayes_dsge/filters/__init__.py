"""Likelihoods and smoothers."""
