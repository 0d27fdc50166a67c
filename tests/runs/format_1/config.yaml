model: model.py
options: {}
solver: auto
device: auto
calibration: {}
data:
  path: data.csv
  observables:
    y: {column: y}
  simulated: true
priors:
  rho: {family: beta, mean: 0.5, sd: 0.2, initial: 0.5}
  mu: {family: normal, mean: 0.0, sd: 2.0, initial: 0.0}
system_priors:
  endogenous: false
  features: {}
likelihood:
  presample: 0
  start: stationary
  loglinear: false
  trends: {}
  form: auto
sampler: {method: nuts, chains: 2, warmup: 40, draws: 20, seed: 0, target_acceptance: 0.8,
  max_tree_depth: 10, moves: 3, starts: 1}
report:
  variables: []
  groups: {}
  units: {}
  percent: false
  horizon: 20
  forecast: 12
  draws: 200
slurm:
  minutes: 60
  gpus: 0
  memory_gb: 4
  processes: 1
  options: {}
