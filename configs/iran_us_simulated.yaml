# iran_us on SIMULATED data: all seven series, drawn from the model at Table 4's posterior means.
extends: iran_us
data:
  path: simulated/two_bloc.csv
  simulated: true
  observables:
    dw_obs: {column: wage, transform: [demean]}
