// Shocks with a covariance, a correlation, a mean, and no variance, over several blocks.
var a b c d;
varexo ea eb ec ed idle;
parameters size;
size = 0.5;

model(linear);
a = 0.9*a(-1) + ea + idle;
b = 0.5*b(+1) + a + eb;
c = 0.2*c(-1) + ec + 1;
d = b - c(-2) + ed;
end;

initval;
ea = 0.1;
end;

shocks;
var idle = 4;
end;

shocks(overwrite);
corr ec, ea = 0.3;
var ea; stderr size;
var eb = 2;
var ec = 1;
var ea, eb = -0.2;
end;

size = 3;

shocks;
var ed; stderr size;
var ec = 4;
end;

stoch_simul(order=1, nograph);
