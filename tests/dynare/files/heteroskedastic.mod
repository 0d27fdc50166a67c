// Dated sizes of the shocks, in a sample that starts late. Dynare ignores them in its first period.
@#include "parts/small.inc"

estimated_params;
rho, beta_pdf, 0.6, 0.1;
stderr eg, inv_gamma_pdf, 0.3, 1;
end;

heteroskedastic_shocks;
var eg;
periods 1:4, 9 10, 17:30;
scales 2, 3 (1/4), 1.5;
var eg;
periods 12:13;
values 0.8;
end;

estimation(datafile='simulated.m', first_obs=3, nobs=16, heteroskedastic_filter, mode_compute=0, mh_replic=0);
