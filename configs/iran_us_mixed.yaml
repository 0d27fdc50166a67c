# iran_us with the paper's seventh observable, the real wage, from an annual series.
# That series is a proxy: the central government's nominal wage bill. So it has a measurement error.
extends: iran_us
data:
  files:
    annual: {path: iran/annual_wdi.csv, year_starts: 2}  # Year Y runs from Y Q2 to Y+1 Q1.
    levels: {path: iran/quarterly.csv}
  series:
    prices: {file: levels, column: cpi}
  observables:
    dw_annual:
      file: annual
      column: compensation
      transform: [{deflate: prices}, growth, demean]
      # The growth of the year's total, from the model's quarterly growth rate.
      aggregate: {variable: dw_obs, by: sum, growth_from: growth}
priors:
  stderr_dw_annual: {family: inv_gamma, mean: 3, sd: 3, lower: 0.01, upper: 100}  # As the shocks'.
report:
  units: {dw_annual: percent a year}
