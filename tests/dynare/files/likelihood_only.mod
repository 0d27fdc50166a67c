// Maximum likelihood.
@#include "parts/small.inc"

estimated_params;
rho, 0.7, 0, 1;
stderr eg, 0.3;
kappa;
end;

estimated_params_init(use_calibration);
end;

estimation(datafile=simulated, mode_compute=0);
