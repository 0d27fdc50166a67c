"""The benchmark behind docs/performance.md. `scripts/benchmark` runs it."""
