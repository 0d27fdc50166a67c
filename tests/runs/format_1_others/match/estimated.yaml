model: model.py
options: {}
solver: auto
calibration: {rho: 0.7398630330972449, stderr_u: 0.9412922297784913}
