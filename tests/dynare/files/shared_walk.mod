// Two observables that share a random walk.
var dy infl walk cycle;
varexo e u v;
parameters rho loading;
rho = 0.5; loading = 1.3;

model(linear);
walk = walk(-1) + e;
cycle = rho*cycle(-1) + 0.1*cycle(-2) + u;
dy = walk + cycle;
infl = loading*walk(-1) + 0.4*infl(-1) + v;
end;

shocks;
var e; stderr 0.1;
var u; stderr 0.3;
var v; stderr 0.4;
end;

varobs dy infl;

estimated_params;
rho, beta_pdf, 0.6, 0.1;
loading, normal_pdf, 1, 0.5;
end;

estimation(datafile=simulated, diffuse_filter, mode_compute=0, mh_replic=0);
