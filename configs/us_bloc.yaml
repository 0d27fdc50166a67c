# The US bloc of Mirfatah, Gabriel and Levine (2020) on the data of Smets and Wouters (2007).
model: us_bloc
data:
  path: us/sw2007.csv
  start: 1984Q1  # The paper gives no sample.
  end: 2004Q4
  observables:
    dy: {column: dy}
    dc: {column: dc}
    pinfobs: {column: pinfobs}
    robs: {column: robs}
# Table 8's priors as printed, started at its posterior means. The bounds are ours.
priors:
  stderr_eps_A_s: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.001, upper: 50, initial: 1.0647}
  stderr_eps_MS_s: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.001, upper: 50, initial: 2.2182}
  stderr_eps_IS_s: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.001, upper: 50, initial: 4.7214}
  stderr_eps_G_s: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.001, upper: 50, initial: 2.0739}
  stderr_eps_M_s: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.001, upper: 50, initial: 0.1693}
  stderr_eps_PS_s: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.001, upper: 50, initial: 1.0003}
  rho_A_s: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.9999, initial: 0.9835}
  rho_MS_s: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.9999, initial: 0.5037}
  rho_IS_s: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.9999, initial: 0.6645}
  rho_G_s: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.9999, initial: 0.9595}
  rho_r_s: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.9999, initial: 0.7834}
  rho_PS_s: {family: beta, mean: 0.75, sd: 0.1, lower: 0.001, upper: 0.9999, initial: 0.8577}
  chi_s: {family: beta, mean: 0.7, sd: 0.05, lower: 0.001, upper: 0.99, initial: 0.3966}
  alpha_s: {family: beta, mean: 0.7, sd: 0.05, lower: 0.3, upper: 0.99, initial: 0.7327}
  xi_s: {family: beta, mean: 0.5, sd: 0.05, lower: 0.01, upper: 0.95, initial: 0.6093}
  zeta_s: {family: normal, mean: 6, sd: 2.5, lower: 1.1, upper: 20, initial: 3.9817}
  gamma_s: {family: beta, mean: 0.5, sd: 0.1, lower: 0.001, upper: 0.999, initial: 0.2862}
  phi_s: {family: normal, mean: 2, sd: 1.5, lower: 0.01, upper: 15, initial: 1.4651}
  sigma_s: {family: normal, mean: 2, sd: 0.25, lower: 0.1, upper: 10, initial: 1.5757}
  theta_pi_s: {family: normal, mean: 2, sd: 0.25, lower: 1, upper: 6, initial: 2.5745}
  theta_y_s: {family: normal, mean: 0.125, sd: 0.05, lower: -0.5, upper: 1, initial: 0.0444}
  conspie: {family: gamma, mean: 0.625, sd: 0.1, lower: 0.01, upper: 3, initial: 0.7351}
  trend: {family: normal, mean: 0.4, sd: 0.1, lower: -1, upper: 2, initial: 0.4493}
  consr: {family: normal, mean: 1.5, sd: 0.1, lower: 0, upper: 4, initial: 1.384}
report:
  units:
    dy: percent a quarter
    dc: percent a quarter
    pinfobs: percent a quarter
    robs: percent a quarter
