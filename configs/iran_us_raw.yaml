# iran_us from raw levels, with no preprocessing script. `bayes-dsge data show iran_us_raw` prints
# the result. It has four observables: the file has no levels of consumption or investment.
extends: iran_us
data:
  path: iran/quarterly.csv
  series:  # Percent a quarter. The observables of iran_us read these by name, and demean them.
    inflation: {column: cpi, transform: [growth, seasonal]}
    output: {column: ngdp_sa, transform: [growth, {subtract: inflation}]}
    money: {column: m2, transform: [growth, seasonal, {subtract: inflation}]}
    exchange_rate: {column: fx_official, transform: [growth]}
  observables:
    dc_obs: null
    di_obs: null
