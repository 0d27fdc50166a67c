// The endogenous prior on the variances of the data.
@#include "parts/small.inc"

estimated_params;
rho, beta_pdf, 0.6, 0.1;
end;

estimation(datafile=simulated, endogenous_prior, mode_compute=0, mh_replic=0);
