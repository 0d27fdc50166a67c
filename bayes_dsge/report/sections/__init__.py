"""The parts of a report. `report.html` has several, and `bayes-dsge analyse` writes one.

Each is a function of a `Context`, and of options that all have the names of an `Analysis`' own.
"""
