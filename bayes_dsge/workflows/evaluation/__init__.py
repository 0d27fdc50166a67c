"""Out-of-sample evaluation: forecasts from past origins, scored beside simple benchmarks."""
