// loglinear, with a numerical steady state that moves with the estimated parameters.
var dy infl;
varexo e u;
parameters rho level;
rho = 0.5; level = 1.5;

model;
dy = level^(1 - rho)*dy(-1)^rho*exp(e);
infl = 0.5*infl(+1)^0.9 + 0.7*dy + u;
end;

initval;
dy = 1; infl = 2;
end;

shocks;
var e; stderr 0.2;
var u; stderr 0.3;
end;

varobs infl dy;

estimated_params;
rho, beta_pdf, 0.6, 0.1;
level, gamma_pdf, 1.5, 0.2;
end;

estimation(datafile=simulated, loglinear, mode_compute=0, mh_replic=0);
