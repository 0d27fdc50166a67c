"""The MATLAB that a .mod file carries, interpreted as far as it can bear on the model.

What cannot be computed becomes an `Unknown` value. That is harmless in a plot's title, and a
refusal once it reaches a parameter that the model uses.
"""
