"""First-order solutions: the reduction, Klein's method, doubling, responses and moments."""
