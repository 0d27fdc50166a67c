"""The figures of an analysis. Each takes labelled results and returns a Matplotlib figure."""
