// A growth model with correlated shocks. The tests add the commands.
var y $y$ c $c$ (long_name='Consumption') k $k$ a $\hat{a}$ g $\input{x}$;
varexo e_a $\varepsilon^a$ e_g;
parameters alpha beta delta rho;
alpha = 0.33; beta = 0.99; delta = 0.025; rho = 0.9;
model;
1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
y = a*k(-1)^alpha;
k = y - c - 0.2*g + (1 - delta)*k(-1);
log(a) = rho*log(a(-1)) + e_a;
log(g) = 0.7*log(g(-1)) + e_g;
end;
steady_state_model;
a = 1; g = 1; k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha)); y = k^alpha; c = y - delta*k - 0.2;
end;
shocks; var e_a; stderr 0.01; var e_g; stderr 0.05; corr e_a, e_g = 0.3; end;
