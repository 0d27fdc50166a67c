// A model written in levels that grow, which Dynare detrends.
var g;
trend_var(growth_factor=g) A;
var(deflator=A) c k;
varexo e;
parameters alpha beta;
alpha = 0.3; beta = 0.98;

model;
1/c = beta/c(+1)*(alpha*(A(+1)/k)^(1 - alpha) + 0.9);
c + k = k(-1)^alpha*A^(1 - alpha) + 0.9*k(-1);
log(g) = 0.005 + 0.5*log(g(-1)) + e;
end;

initval;
g = 1.01; k = 3; c = 1;
end;

shocks;
var e; stderr 0.01;
end;

steady;
stoch_simul(order=1, nograph);
