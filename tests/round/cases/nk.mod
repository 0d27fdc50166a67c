// Its equations are written out again, as matrices, in small_economy.py.
var gap infl rate demand world;
varexo e_d e_s e_r e_w;
varexo_det tax;
parameters kappa rho pistar;
kappa = 0.15; rho = 0.7; pistar = 0.5;
model;
gap = 0.6*gap(+1) + 0.3*gap(-1) - 0.4*(rate - infl(+1)) + demand + 0.2*world(+1) - 0.5*(tax - 0.2);
infl - pistar = 0.7*(infl(+1) - pistar) + 0.2*(infl(-1) - pistar) + kappa*gap + e_s + 0.3*e_s(+1) + 0.1*(tax(+1) - tax(-1));
rate = rho*rate(-1) + (1 - rho)*(pistar + 1.6*(infl - pistar) + 0.3*gap) + e_r;
demand = 0.6*demand(-1) + e_d;
world = 0.8*world(-1) + e_w;
end;
initval; tax = 0.2; infl = 0.5; rate = 0.5; end;
shocks; var e_d; stderr 0.3; var e_s; stderr 0.2; var e_r; stderr 0.1; var e_w; stderr 0.4; end;
stoch_simul(order=1, irf=0, nograph);
