# Karaca and Tugan's section 4: the staggered-wage model matched to a panel SVAR's responses.
# Run it with `bayes-dsge match`. The targets here come from the SIMULATED panel; for real ones,
# set matching.targets to the folder that `bayes-dsge svar` wrote.
model: staggered_wages
matching:
  targets: panel_svar_simulated
  shocks: {eps_r: monetary}
  # The SVAR's shock adds one point a year to the rule, which is a quarter of the model's shock.
  # For R that cancels the factor of 4 that makes a quarterly rate annual.
  variables:
    y: {target: output, scale: 0.25}
    P: {target: prices, scale: 0.25}
    e: {target: fx, scale: 0.25}
    M: {target: money, scale: 0.25}
    R: rate
  horizon: 21
  correlations:
    - {variables: [w, y], value: 0.41, sd: 0.25} # Li (2011), with the paper's weight of 4
  weights: diagonal
  method: distance # or bayesian
  parameters: # The search starts from Table 4. The paper states no bounds: these are ours.
    rho_e: {lower: 0, upper: 0.999}
    Phi_P: {lower: 0, upper: 10}
    Phi_Y: {lower: 0, upper: 10}
    util_el: {lower: 0.01, upper: 100}
    sigma_m: {lower: 0.1, upper: 1000}
    theta_p: {lower: 1.1, upper: 53.8} # At 5 percent inflation there is no steady state above 53.9.
    theta_w: {lower: 1.1, upper: 100}

priors: # for method: bayesian; ours
  rho_e: {family: beta, mean: 0.8, sd: 0.1}
  Phi_P: {family: gamma, mean: 1.5, sd: 0.5}
  Phi_Y: {family: gamma, mean: 0.75, sd: 0.5}
  util_el: {family: gamma, mean: 1, sd: 0.8}
  sigma_m: {family: gamma, mean: 20, sd: 10}
  theta_p: {family: gamma, mean: 25, sd: 12, lower: 1.1, upper: 53}
  theta_w: {family: gamma, mean: 10, sd: 5, lower: 1.1}
