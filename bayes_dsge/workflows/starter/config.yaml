# yaml-language-server: $schema=config.schema.json
# The line above lets an editor complete and check this file.
model: model.py  # Or a Dynare .mod file, or a library model's name.

data:
  path: simulated.csv  # CSV, Excel, Parquet, Stata or .mat.
  simulated: true      # Delete this line when the data is your own.
  start: 1990Q1        # A growth rate may read the row before.
  end: 2019Q4
  observables:         # A model variable, its column, and what is done to it, in order.
    growth: {column: real_gdp, transform: [growth, demean]}  # 100 times the change in the log.
    inflation: {column: cpi, transform: [growth, demean]}
    rate: {column: policy_rate, transform: [{scale: 0.25}, demean]}  # From percent a year.

calibration:  # Fixed values, in place of the model's.
  beta: 0.99

priors:  # These are estimated. Each may also have `lower`, `upper` and `initial`.
  kappa: {family: gamma, mean: 0.1, sd: 0.05}
  phi_pi: {family: normal, mean: 1.5, sd: 0.25, lower: 1.01}
  phi_y: {family: gamma, mean: 0.2, sd: 0.1}
  rho_r: {family: beta, mean: 0.7, sd: 0.1}
  rho_demand: {family: beta, mean: 0.7, sd: 0.15}
  rho_cost: {family: beta, mean: 0.5, sd: 0.15}
  stderr_eps_demand: {family: inv_gamma, mean: 0.2, sd: 0.2}
  stderr_eps_cost: {family: inv_gamma, mean: 0.2, sd: 0.2}
  stderr_eps_policy: {family: inv_gamma, mean: 0.2, sd: 0.2}
  # stderr_inflation: {family: inv_gamma, mean: 0.05, sd: 0.05}  # A measurement error.

sampler: {method: auto, chains: 4, seed: 0}
