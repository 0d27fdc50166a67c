"""Dynare's .mod files: `read` imports them, and `write` exports them.

Neither package imports the other. The tables that both need are in `vocabulary`.
"""
