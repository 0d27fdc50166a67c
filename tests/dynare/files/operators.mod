// Every built-in function and operator, and long leads and lags.
var x f g gap error_x d dd far news kink;
varexo e u;
varexo_det level;
parameters rho;
rho = -2^-1*-1.2;

model;
x = rho*x(-1) + 0.1*x(-4) + 0.3*level + e;
f = ln(x) + log10(x) + sqrt(x) + cbrt(x) + sin(x)*cos(x) + tan(x) + asin(x) + acos(x/2)
    + atan(x) + erf(x) - x^2 + 2^-x*3;
g = normcdf(x) + normcdf(x, 1, 2) + normpdf(x) + normpdf(1, x, 2*x) + abs(-x)*sign(x)
    + x*((x > 0) + 2*(x <= 0) + 4*(x != 1) + 8*(x == 1) + 16*(x >= 0) + 32*(x < 9));
gap = x/STEADY_STATE(x) - STEADY_STATE(x*f(-1));
error_x = exp(x) - EXPECTATION(-2)(exp(x)) + EXPECTATION(1)(x*f(+2));
d = diff(log(x));
dd = diff(diff(x(-1)));
far = 0.4*far(+3) + x(+2)*f(+4);
news = 0.5*news(+1) + u(-3) + u(+1) + e(-1);
kink = max(e, 2*u) + min(3*e, 5*u) + max(x, 0.1) + abs(u);
end;

initval;
level = 0.5; x = 0.4;
end;

shocks;
var e; stderr 0.1;
var u; stderr 2/10;
end;

stoch_simul(order=1, nograph, nomoments);
