"""Expression graphs, their derivatives, and the tape that evaluates them."""
