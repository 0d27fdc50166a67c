// A small open economy whose assets have a unit root, pinned by a static equation.
var c b y p;
varexo e;
parameters r b0;
r = 0.02; b0 = 1.5;

model;
[dynamic] 1/c = 1/c(+1);
[static] b = b0;
b = (1 + r)*b(-1) + y - c;
log(y) = 0.7*log(y(-1)) + e;
p = p(-1) + y - 1;
end;

initval;
c = 1.03; b = 1.5; y = 1; p = 7;
end;

shocks;
var e; stderr 0.01;
end;

steady;
stoch_simul(order=1, nograph);
