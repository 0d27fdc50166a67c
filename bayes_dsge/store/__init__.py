"""Run folders, checkpoints and their format versions."""
