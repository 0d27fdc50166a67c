// MATLAB code that feeds the calibration, and some that does not.
close all; clc
var x z w;
varexo e u;
parameters rho gain drift lost mixed;

half_life = 4;
table = [0.1 -0.2; 0.3, 0.4];
settings.scale = 2; scale = settings.scale;
rho = 0.5^(1/half_life);

total = 0;
for i = 1:numel(table)
    if table(i) > 0
        total = total + table(i)*i;
    end
end
gain = total/scale;

lost = 1;
disp('The rest of this line is MATLAB too'); lost = 2;
set_param_value('drift', max(table(:, 2)) + ...
                sum(table(1, :)));
verbatim;
M_.params(strmatch('mixed', M_.param_names, 'exact')) = det(inv(table));
end;

model;
x = rho*x(-1) + drift + e;
z = gain*x + lost*u;
w = mixed*z(-1);
end;

shocks;
var e; stderr scale;
var u = 1;
end;
M_.Sigma_e(2, 2) = 9;

steady;
level = oo_.steady_state(1);
drift = level/10;
stoch_simul(order=1, nograph);
