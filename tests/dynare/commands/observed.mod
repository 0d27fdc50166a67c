// A model with a trend and a measurement error. The tests add the commands, and simulate the data.
var y pi d; varexo e_d e_pi; parameters rho kappa g;
rho = 0.7; kappa = 0.2; g = 0.01;
model(linear);
y = 0.5*y(+1) + 0.3*y(-1) - 0.1*(pi - 2) + d;
pi = 0.2 + 0.9*pi(+1) + kappa*y + e_pi;
d = rho*d(-1) + e_d;
end;
shocks; var e_d; stderr 0.3; var e_pi; stderr 0.2; var y; stderr 0.1; end;
varobs y pi;
observation_trends; y (g); end;
