data:
  path: data.csv
  observables:
    y: {}
  simulated: true
svar:
  lags: 1
  exogenous: []
  countries: {}
  prior: {family: diffuse, tightness: 0.2, decay: 1.0, own_lag: 1.0}
  identification: recursive
  shocks: {}
  horizon: 3
  band: 0.68
  labels: {}
sampler: {draws: 20, max_tries: 20000000, seed: 0}
