"""A forecast round, as `bayes-dsge forecast` does it: from new data to the board's tables."""
