"""Mode finding, samplers and their diagnostics, all on one potential."""
