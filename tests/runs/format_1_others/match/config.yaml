model: model.py
options: {}
solver: auto
calibration: {}
matching:
  targets: ../svar
  shocks: {u: y}
  variables: {}
  correlations: []
  weights: diagonal
  method: bayesian
  parameters: {}
  starts: 8
priors:
  rho: {family: beta, mean: 0.5, sd: 0.2}
  stderr_u: {family: gamma, mean: 1.0, sd: 0.5}
sampler: {method: rwmh, chains: 2, warmup: 200, draws: 100, seed: 0, target_acceptance: 0.25,
  max_tree_depth: 10, moves: 3, starts: 1, cores: 1}
