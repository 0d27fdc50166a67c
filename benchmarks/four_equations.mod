// A small New Keynesian model. The benchmark puts the bundled US data beside it.
var y pinfobs robs demand;
varexo e_demand e_cost e_policy;
parameters kappa phi_pi phi_y rho_r rho;
kappa = 0.1; phi_pi = 1.5; phi_y = 0.125; rho_r = 0.75; rho = 0.8;

model(linear);
y = y(+1) - (robs - pinfobs(+1)) + demand;
pinfobs = 0.99*pinfobs(+1) + kappa*y + e_cost;
robs = rho_r*robs(-1) + (1 - rho_r)*(phi_pi*pinfobs + phi_y*y) + e_policy;
demand = rho*demand(-1) + e_demand;
end;

shocks;
var e_demand; stderr 0.2;
var e_cost; stderr 0.2;
var e_policy; stderr 0.2;
end;

estimated_params;
kappa, gamma_pdf, 0.1, 0.05;
phi_pi, normal_pdf, 1.5, 0.25;
rho_r, beta_pdf, 0.75, 0.1;
rho, beta_pdf, 0.7, 0.1;
stderr e_demand, inv_gamma_pdf, 0.2, 0.2;
stderr e_cost, inv_gamma_pdf, 0.2, 0.2;
stderr e_policy, inv_gamma_pdf, 0.2, 0.2;
end;

varobs pinfobs robs;
estimation(datafile='sw2007.csv', first_obs=147, prefilter=1);
