// steady_state_model sets parameters, and calls a MATLAB helper.
var c k h a;
varexo e;
parameters alpha beta delta chi hours;
alpha = 0.33; beta = 0.99; delta = 0.02; hours = 0.3;

model;
1/c = beta/c(+1)*(alpha*exp(a(+1))*(h(+1)/k)^(1 - alpha) + 1 - delta);
chi*c*h = (1 - alpha)*exp(a)*(k(-1)/h)^alpha;
c + k = exp(a)*k(-1)^alpha*h^(1 - alpha) + (1 - delta)*k(-1);
a = 0.9*a(-1) + e;
end;

steady_state_model;
h = hours;
[ratio, wage] = factor_prices(alpha, beta, delta);
k = ratio*h;
c = h*ratio^alpha;
c = c - delta*k;
chi = wage/c/h;
end;

shocks;
var e; stderr 0.01;
end;

steady;
stoch_simul(order=1, nograph);
