"""A model's definition, its steady state and its linearisation."""
