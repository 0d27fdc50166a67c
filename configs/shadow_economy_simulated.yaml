# Bondzie's shadow economy (chapter 3), with our priors, on a sample SIMULATED from the model.
# For your own country, set data.path, data.simulated and each observable's column and transform.
model: shadow_economy
options: {chapter: 3, sectors: 2, observables: true}
data:
  path: simulated/shadow_economy.csv
  simulated: true
  observables: # Only the official sector is measured. All are percent deviations.
    y_obs: {column: output, transform: [demean]} # for a level: [log, {scale: 100}, detrend]
    c_obs: {column: consumption, transform: [demean]}
    i_obs: {column: investment, transform: [demean]}
    pi_obs: {column: inflation, transform: [demean]} # for a price index: [growth, demean]
    R_obs: {column: policy_rate, transform: [demean]} # for percent a year: [{scale: 0.25}, demean]
priors: # Structural means are the thesis's values.
  SH: {family: beta, mean: 0.47, sd: 0.05}
  theta: {family: beta, mean: 0.6, sd: 0.04, upper: 0.7} # No unique solution at 0.75.
  kappa_p: {family: gamma, mean: 4.37, sd: 1}
  varpi: {family: gamma, mean: 6.0144, sd: 1.5}
  rho_R: {family: beta, mean: 0.9, sd: 0.03}
  mu_pi: {family: normal, mean: 1.5, sd: 0.15, lower: 1.05}
  rho_A: {family: beta, mean: 0.8, sd: 0.1}
  rho_risk: {family: beta, mean: 0.7, sd: 0.1}
  rho_inv: {family: beta, mean: 0.85, sd: 0.05}
  rho_G: {family: beta, mean: 0.7, sd: 0.1}
  stderr_xi_A: {family: inv_gamma, mean: 0.01, sd: 0.02}
  stderr_xi_risk: {family: inv_gamma, mean: 0.004, sd: 0.02}
  stderr_xi_inv: {family: inv_gamma, mean: 0.03, sd: 0.06}
  stderr_xi_p: {family: inv_gamma, mean: 0.01, sd: 0.02}
  stderr_xi_R: {family: inv_gamma, mean: 0.002, sd: 0.02}
  stderr_xi_G: {family: inv_gamma, mean: 0.02, sd: 0.04}
report:
  units:
    y_obs: percent
    c_obs: percent
    i_obs: percent
    pi_obs: percent a quarter
    R_obs: percent a quarter
