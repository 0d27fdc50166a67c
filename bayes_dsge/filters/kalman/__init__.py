"""The linear Gaussian state space, its likelihood and its smoothers."""
