"""The figures of an analysis. Each takes labelled results and returns a Matplotlib figure.

Its `wording`, such as `title`, `ylabel` and `note`, goes to `style.panels`.
"""
