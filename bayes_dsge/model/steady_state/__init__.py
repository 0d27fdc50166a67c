"""The steady state: searched for once at the calibration, and followed from there to each draw."""
