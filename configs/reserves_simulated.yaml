# The slope of the supply of reserves, by regime, on SIMULATED months. The true slopes are 0.5, 0.1
# and 0. Run it with `bayes-dsge reserves`; for your own data, set data.path and data.simulated.
data:
  path: simulated/reserves.csv
  simulated: true
  observables:
    nonborrowed: {transform: [log, {scale: 100}]}
    required: {transform: [log, {scale: 100}]}
    rate: {} # overnight, percent a year, at the end of the month

reserves:
  lags: 6
  regimes: # the dates of Karaca and Tugan's Table 2
    before targeting: {start: 1990M1, end: 2001M12}
    implicit targeting: {start: 2002M1, end: 2005M12}
    explicit targeting: {start: 2006M1, end: 2013M3}
