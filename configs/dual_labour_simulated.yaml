# Senbeta's dual labour markets, with our priors, on a sample SIMULATED from the model.
# For your own country, set data.path, data.simulated and each observable's column and transform.
# The model is in percent deviations; rates and inflation are percent a quarter.
model: dual_labour
calibration: # Ours. The paper's experiments use shocks of 1 percent.
  stderr_e_pis: 0.5
  stderr_e_rs: 0.1
data:
  path: simulated/dual_labour.csv
  simulated: true
  observables: # These are deviations already. Demeaning them again would push rho_zH towards 1.
    y: {column: output} # for a level: [log, {scale: 100}, detrend]
    pi: {column: inflation} # for a price index: [growth, demean]
    r: {column: policy_rate} # for percent a year: [{scale: 0.25}, demean]
    de: {column: depreciation}
    y_s: {column: foreign_output}
priors: # Structural means are Table 1's values.
  b: {family: beta, mean: 0.25, sd: 0.1}
  sigma: {family: gamma, mean: 2.61, sd: 0.5}
  theta_L: {family: gamma, mean: 0.75, sd: 0.15}
  delta: {family: beta, mean: 0.2, sd: 0.05}
  eps_H: {family: beta, mean: 0.45, sd: 0.1}
  eps_N: {family: beta, mean: 0.1, sd: 0.04}
  rho_r: {family: beta, mean: 0.82, sd: 0.05}
  # The solution is unique only where phi_pi + phi_e exceeds about one; hence the bound. The data
  # says little beyond that sum, and NUTS mixes badly with both free, so phi_e keeps its 0.8.
  phi_pi: {family: gamma, mean: 0.3, sd: 0.1, lower: 0.21}
  phi_y: {family: gamma, mean: 0.5, sd: 0.15}
  rho_zH: {family: beta, mean: 0.9, sd: 0.04}
  rho_zN: {family: beta, mean: 0.9, sd: 0.04}
  rho_ys: {family: beta, mean: 0.75, sd: 0.1}
  # The model magnifies its shocks: 1 percent of productivity moves output by 4 to 5 percent.
  stderr_e_ys: {family: inv_gamma, mean: 0.6, sd: 1}
  stderr_e_zH: {family: inv_gamma, mean: 0.05, sd: 1}
  stderr_e_zN: {family: inv_gamma, mean: 0.05, sd: 1}
  stderr_e_r: {family: inv_gamma, mean: 0.08, sd: 1}
  stderr_e_tot: {family: inv_gamma, mean: 0.3, sd: 1}
report:
  units:
    y: percent
    pi: percent a quarter
    r: percent a quarter
    de: percent a quarter
    y_s: percent
