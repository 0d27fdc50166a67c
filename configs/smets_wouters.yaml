# Smets and Wouters (2007) on their own data, started at their posterior mode.
model: smets_wouters
data:
  path: us/sw2007.csv
  start: 1965Q1
  end: 2004Q4
  observables:
    dy: {column: dy}
    dc: {column: dc}
    dinve: {column: dinve}
    labobs: {column: labobs}
    pinfobs: {column: pinfobs}
    dw: {column: dw}
    robs: {column: robs}
likelihood: {presample: 4}
priors:
  stderr_ea: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.01, upper: 3, initial: 0.45178828166212176}
  stderr_eb: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.025, upper: 5, initial: 0.24246070101377046}
  stderr_eg: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.01, upper: 3, initial: 0.5200103192082884}
  stderr_eqs: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.01, upper: 3, initial: 0.45010690608083065}
  stderr_em: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.01, upper: 3, initial: 0.23983932548400175}
  stderr_epinf: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.01, upper: 3, initial: 0.141123850778673}
  stderr_ew: {family: inv_gamma, mean: 0.1, sd: 2, lower: 0.01, upper: 3, initial: 0.24439160123349973}
  crhoa: {family: beta, mean: 0.5, sd: 0.2, lower: 0.01, upper: 0.9999, initial: 0.9587740953362461}
  crhob: {family: beta, mean: 0.5, sd: 0.2, lower: 0.01, upper: 0.9999, initial: 0.18243934512556007}
  crhog: {family: beta, mean: 0.5, sd: 0.2, lower: 0.01, upper: 0.9999, initial: 0.9761614150464989}
  crhoqs: {family: beta, mean: 0.5, sd: 0.2, lower: 0.01, upper: 0.9999, initial: 0.7095693238736019}
  crhoms: {family: beta, mean: 0.5, sd: 0.2, lower: 0.01, upper: 0.9999, initial: 0.1271314763130675}
  crhopinf: {family: beta, mean: 0.5, sd: 0.2, lower: 0.01, upper: 0.9999, initial: 0.9038073405580113}
  crhow: {family: beta, mean: 0.5, sd: 0.2, lower: 0.001, upper: 0.9999, initial: 0.9718537740244471}
  cmap: {family: beta, mean: 0.5, sd: 0.2, lower: 0.01, upper: 0.9999, initial: 0.7448718466831306}
  cmaw: {family: beta, mean: 0.5, sd: 0.2, lower: 0.01, upper: 0.9999, initial: 0.8881459266182488}
  csadjcost: {family: normal, mean: 4, sd: 1.5, lower: 2, upper: 15, initial: 5.488197009060616}
  csigma: {family: normal, mean: 1.5, sd: 0.375, lower: 0.25, upper: 3, initial: 1.3951928979514387}
  chabb: {family: beta, mean: 0.7, sd: 0.1, lower: 0.001, upper: 0.99, initial: 0.7124006351787524}
  cprobw: {family: beta, mean: 0.5, sd: 0.1, lower: 0.3, upper: 0.95, initial: 0.737541323772002}
  csigl: {family: normal, mean: 2, sd: 0.75, lower: 0.25, upper: 10, initial: 1.9198838416864004}
  cprobp: {family: beta, mean: 0.5, sd: 0.1, lower: 0.5, upper: 0.95, initial: 0.6562662602975502}
  cindw: {family: beta, mean: 0.5, sd: 0.15, lower: 0.01, upper: 0.99, initial: 0.5919983094973862}
  cindp: {family: beta, mean: 0.5, sd: 0.15, lower: 0.01, upper: 0.99, initial: 0.22835401911534914}
  czcap: {family: beta, mean: 0.5, sd: 0.15, lower: 0.01, upper: 1, initial: 0.5472131292389921}
  cfc: {family: normal, mean: 1.25, sd: 0.125, lower: 1, upper: 3, initial: 1.6149795879763305}
  crpi: {family: normal, mean: 1.5, sd: 0.25, lower: 1, upper: 3, initial: 2.029467403441132}
  crr: {family: beta, mean: 0.75, sd: 0.1, lower: 0.5, upper: 0.975, initial: 0.8153248720213849}
  cry: {family: normal, mean: 0.125, sd: 0.05, lower: 0.001, upper: 0.5, initial: 0.08468690532858184}
  crdy: {family: normal, mean: 0.125, sd: 0.05, lower: 0.001, upper: 0.5, initial: 0.22292570806394757}
  constepinf: {family: gamma, mean: 0.625, sd: 0.1, lower: 0.1, upper: 2, initial: 0.8179822205381722}
  constebeta: {family: gamma, mean: 0.25, sd: 0.1, lower: 0.01, upper: 2, initial: 0.16065411471321542}
  constelab: {family: normal, mean: 0, sd: 2, lower: -10, upper: 10, initial: -0.10306516698580762}
  ctrend: {family: normal, mean: 0.4, sd: 0.1, lower: 0.1, upper: 0.8, initial: 0.43202637481051603}
  cgy: {family: normal, mean: 0.5, sd: 0.25, lower: 0.01, upper: 2, initial: 0.5261212194708431}
  calfa: {family: normal, mean: 0.3, sd: 0.05, lower: 0.01, upper: 1, initial: 0.19280045641815527}
report:
  units:
    dy: percent a quarter
    dc: percent a quarter
    dinve: percent a quarter
    pinfobs: percent a quarter
    dw: percent a quarter
    robs: percent a quarter
    labobs: percent
