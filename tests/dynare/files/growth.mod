/* A growth model with rough guesses, in the three kinds of comment.
   Capital is dated at the start of the period. */
var c $C$ (long_name='Consumption; real'), k $K$ (long_name='Capital'), h, y, a;  // commas or not
varexo e $\varepsilon$;
predetermined_variables k;
parameters alpha beta delta rho theta;  % a MATLAB comment

alpha = .36; beta = 1/1.01;
delta = 2.5d-2;
rho = 95E-2;
theta = 1.8;

model;
# sdf = beta*c/c(+1);
[name='Euler equation']
1 = sdf*(alpha*y(1)/k(+1) + 1 - delta);
[name='Labour supply', source='households']
theta*c/(1 - h) = (1 - alpha)*y/h;
y = exp(a)*k^alpha*h^(1 - alpha);
k(+1) - (1 - delta)*k - y + c;
a = rho*a(-1) + e;
end;

initval;
k = 4; h = 0.5; y = k^alpha; c = y/2;
end;

shocks;
var e = 0.007^2;
end;

resid;
steady;
check;
stoch_simul(order=1, irf=20, nograph) y c;

figure; plot(y_e); title('Output');
rho = 0.5;
stoch_simul(order=1, nograph);
