// Trends in the observables, from a later row.
@#include "parts/small.inc"

observation_trends;
dy (kappa/10);
infl (rho/100);
end;

estimated_params;
rho, beta_pdf, 0.6, 0.1;
stderr eg, inv_gamma_pdf, 0.3, 1;
end;

estimation(datafile=simulated, first_obs=4, mode_compute=0, mh_replic=0);
