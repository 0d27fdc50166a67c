// Every prior family and every form of line, with measurement errors and correlations.
@#include "parts/small.inc"

shocks;
var infl; stderr 0.05;
var er, ep = 0.003;
end;

estimated_params;
kappa, gamma_pdf, 0.15, 0.05, 0.01;
phi, 1.7, 1.05, 3, NORMAL_PDF, 1.5, 0.25;
rho, 0.7, beta_pdf, 0.6, 0.1, 0.1, 0.99, 0.3;
inertia, , , , uniform_pdf, , , 0, 0.9;
mean_p, uniform_pdf, 2, 0.5;
mean_y, weibull_pdf, 1.4, 0.3;
stderr eg, inv_gamma_pdf, 0.3, inf;
stderr er, inv_gamma2_pdf, 0.2, 0.1;
stderr dy, inv_gamma1_pdf, 0.1, 2;
corr er, eg, 0.2, , , beta_pdf, 0, 0.3, -1, 1;
corr dy, infl, normal_pdf, 0.1, 0.2;
end;

estimated_params_init;
stderr eg, 0.25;
end;

estimated_params_bounds;
kappa, 0.02, 1;
end;

estimation(datafile=simulated, first_obs=3, nobs=20, presample=2, mode_compute=0, mh_replic=0);
