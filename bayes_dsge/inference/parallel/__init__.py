"""Spreading work over cores, devices and hosts."""
