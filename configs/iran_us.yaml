# The Iran/US two-bloc model of Mirfatah, Gabriel and Levine (2020) on Iranian data.
# The data cannot ship with the package: docs/library.md says how to supply it.
model: two_bloc
options: {rule: money, horizon: 0, fix_rot: false}
data:
  path: iran/observables.csv
  start: 1993Q4
  end: 2009Q4
  observables:  # The paper's seventh, the wage, is not published quarterly.
    dy_obs: {column: output, transform: [demean]}
    dc_obs: {column: consumption, transform: [demean]}
    di_obs: {column: investment, transform: [demean]}
    dm_obs: {column: money, transform: [demean]}
    pi_obs: {column: inflation, transform: [demean]}
    ds_obs: {column: exchange_rate, transform: [demean]}
# Table 4's priors as printed, started at its posterior means. The bounds are ours.
priors:
  rho_A1: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.7989}
  rho_A2: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.751}
  rho_MS1: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.7255}
  rho_MS2: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.7448}
  rho_MSw1: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.6953}
  rho_MSw2: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.75}
  rho_IS: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.5165}
  rho_PS: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.7414}
  rho_tot: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.7254}
  rho_M: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.751}
  rho_MSl: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.8419}
  rho_G: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.5724}
  rho_mu: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.7009}
  rho_EXW: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.6435}
  lambda: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.3057}
  chi: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.4113}
  gamma1: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.3532}
  gamma2: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.4833}
  phi_X: {family: normal, mean: 3, sd: 1.5, lower: 0.01, upper: 15, initial: 1.4438}
  sigma_C: {family: normal, mean: 2, sd: 0.25, lower: 0.1, upper: 10, initial: 1.9046}
  theta_pi: {family: normal, mean: 1.5, sd: 0.25, lower: -1, upper: 10, initial: 1.4851}
  theta_y: {family: normal, mean: 1.5, sd: 0.25, lower: -1, upper: 10, initial: 0.0999}
  theta_dy: {family: normal, mean: 0.1, sd: 0.05, lower: -1, upper: 10, initial: 0.1051}
  theta_ds: {family: normal, mean: 0.5, sd: 0.25, lower: -1, upper: 10, initial: 0.3351}
  w_C: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.5566}
  w_I: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.5395}
  mu_S: {family: normal, mean: 1.5, sd: 0.2, lower: 0.1, upper: 10, initial: 1.2009}
  stderr_eps_A1: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 2.0396}
  stderr_eps_A2: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 2.4307}
  stderr_eps_MS1: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 7.6984}
  stderr_eps_MS2: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 2.6844}
  stderr_eps_MSw1: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 11.597}
  stderr_eps_MSw2: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 2.5144}
  stderr_eps_IS: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 10.105}
  stderr_eps_PS: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 1.9255}
  stderr_eps_tot: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 6.7394}
  stderr_eps_M: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 3.0379}
  stderr_eps_MSl: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 16.352}
  stderr_eps_G: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 11.386}
  stderr_eps_mu: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 2.678}
  stderr_eps_EXW: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100, initial: 9.9035}
report:
  units:
    dy_obs: percent a quarter
    dc_obs: percent a quarter
    di_obs: percent a quarter
    dm_obs: percent a quarter
    pi_obs: percent a quarter
    ds_obs: percent a quarter
    dw_obs: percent a quarter
  groups:
    Technology: [eps_A1, eps_A2]
    Price mark-ups: [eps_MS1, eps_MS2, eps_MSl]
    Wage mark-ups: [eps_MSw1, eps_MSw2]
    Money: [eps_mu, eps_M]
    Government spending: [eps_G]
    Private demand: [eps_PS, eps_IS]
    Oil and terms of trade: [eps_PO, eps_tot]
    Exchange rate dummy: [eps_EXW]
    United States: [eps_A_s, eps_MS_s, eps_IS_s, eps_G_s, eps_M_s, eps_PS_s]
