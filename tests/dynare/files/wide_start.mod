// lik_init=2, from the calibration.
@#include "parts/small.inc"

estimated_params;
rho, beta_pdf, 0.6, 0.1;
stderr eg, inv_gamma_pdf, 0.3, 1;
end;

estimated_params_init(use_calibration);
end;

estimation(datafile='simulated.m', lik_init=2, mode_compute=0, mh_replic=0);
