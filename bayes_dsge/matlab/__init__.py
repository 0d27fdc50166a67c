"""An interpreter for the MATLAB in .mod files and `.m` data files.

It starts no program and writes no file. What cannot be computed becomes an `Unknown` value. That is
harmless in a plot's title, and a refusal once it reaches a parameter or a series that is used.
"""
