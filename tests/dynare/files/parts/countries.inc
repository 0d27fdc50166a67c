// A world of unlike countries that trade goods, with ten variables each and rough guesses.
@#for i in 1:countries
var y@{i} c@{i} k@{i} h@{i} x@{i} q@{i} w@{i} a@{i} g@{i} m@{i};
varexo ea@{i} eg@{i};
@#endfor
parameters alpha beta delta habit cost;
alpha = 0.33; beta = 0.99; delta = 0.025; habit = 0.5; cost = 2;

model;
# world = (0
@#for i in 1:countries
  + y@{i}(-1)
@#endfor
  )/@{countries};
@#for i in 1:countries
@#define j = mod(i, countries) + 1
y@{i} = @{1 + i/countries}*exp(a@{i})*k@{i}(-1)^alpha*h@{i}^(1 - alpha)*world^0.05;
m@{i} = 1/(c@{i} - habit*c@{i}(-1));
w@{i} = (1 - alpha)*y@{i}/h@{i};
m@{i}*w@{i} = 3/(1 - h@{i});
q@{i} = 1 + cost*(x@{i}/k@{i}(-1) - delta);
q@{i} = beta*m@{i}(+1)/m@{i}*(alpha*y@{i}(+1)/k@{i} + (1 - delta)*q@{i}(+1));
k@{i} = (1 - delta)*k@{i}(-1) + x@{i};
c@{i} + x@{i} + 0.2*exp(g@{i})*y@{i} = 0.9*y@{i} + 0.1*y@{j};
a@{i} = 0.8*a@{i}(-1) + 0.1*a@{j}(-1) + ea@{i};
g@{i} = 0.7*g@{i}(-1) + eg@{i};
@#endfor
end;

initval;
@#for i in 1:countries
y@{i} = 2; c@{i} = 1; k@{i} = 20; h@{i} = 0.3; x@{i} = 0.5; q@{i} = 1; w@{i} = 4; m@{i} = 2;
@#endfor
end;

shocks;
@#for i in 1:countries
var ea@{i}; stderr 0.01;
var eg@{i}; stderr 0.02;
@#endfor
end;

steady;
stoch_simul(order=1, irf=40, nograph, noprint);
