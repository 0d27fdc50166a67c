// A New Keynesian model with observed output growth and inflation.
var y p r g dy infl;
varexo eg er ep;
parameters kappa phi rho mean_p mean_y inertia;
kappa = 0.1; phi = 1.5; rho = 0.8; mean_p = 2; mean_y = 1.5; inertia = 0.5;

model;
y = y(+1) - (r - p(+1)) + g;
p = 0.99*p(+1) + kappa*y + ep;
r = inertia*r(-1) + (1 - inertia)*phi*p + er;
g = rho*g(-1) + eg;
dy = mean_y + y - y(-1);
infl = mean_p + p;
end;

steady_state_model;
dy = mean_y; infl = mean_p;
end;

shocks;
var eg; stderr 0.2;
var er; stderr 0.1;
var ep; stderr 0.15;
end;

varobs dy infl;
