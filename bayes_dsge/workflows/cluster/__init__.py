"""Estimations that several processes share."""
