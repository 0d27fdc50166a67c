"""Limits on the size, depth and running time of MATLAB code."""

FILE_BYTES = 10 * 2**20
"""Of a .mod file, and of each file of code that it reads."""
NESTING = 64
"""Of blocks and calls."""
STEPS = 300_000
ARRAY = 10_000_000
"""Entries: as many as a data file may have cells."""
