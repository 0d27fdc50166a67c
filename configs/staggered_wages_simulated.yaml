# Karaca and Tugan's staggered wages by its likelihood, with our priors, on a sample SIMULATED from
# the model. For your own country, set data.path, data.simulated and the columns and transforms.
# The model has one shock, so whatever else moves the data must pass for measurement error. To
# estimate it on the effects of that shock alone, see staggered_wages_matching.
model: staggered_wages
data:
  path: simulated/staggered_wages.csv
  simulated: true
  observables: # percent deviations from trend; for a level: [log, {scale: 100}, detrend]
    y: {column: expenditure, transform: [demean]}
    P: {column: prices, transform: [demean]}
    e: {column: exchange_rate, transform: [demean]}
    M: {column: money, transform: [demean]}
    R: {column: policy_rate, transform: [demean]} # for percent a year: [{scale: 0.25}, demean]
priors: # Structural means are near Table 4's values.
  rho_e: {family: beta, mean: 0.9, sd: 0.05}
  Phi_P: {family: gamma, mean: 1.1, sd: 0.3}
  Phi_Y: {family: gamma, mean: 0.9, sd: 0.3}
  sigma_m: {family: gamma, mean: 26, sd: 10}
  # At 5 percent inflation there is no steady state above 53.9.
  theta_p: {family: gamma, mean: 40, sd: 8, lower: 1.5, upper: 53}
  theta_w: {family: gamma, mean: 8.5, sd: 3, lower: 1.5}
  stderr_eps_r: {family: inv_gamma, mean: 1, sd: 1}
  stderr_y: {family: inv_gamma, mean: 0.5, sd: 1}
  stderr_P: {family: inv_gamma, mean: 0.3, sd: 1}
  stderr_e: {family: inv_gamma, mean: 2, sd: 2}
  stderr_M: {family: inv_gamma, mean: 1, sd: 1}
  stderr_R: {family: inv_gamma, mean: 0.1, sd: 1}
report:
  units:
    y: percent
    P: percent
    e: percent
    M: percent
    R: percent a quarter
