// The macro language.
@#ifndef persistence
  @#define persistence = 0.8
@#endif
@#define regions = ["north", "south", "east", "west"] - ["west"]
@#define weight(i, j) = round(100/(1 + i + j))/1000
@#define n = length(regions)
@#define links = [(i, j) for (i, j) in (1:n)^2 when i != j]
@#define lags = [k in 1:6 when mod(k, 3) == 0]
@#includepath "parts"

@#for r in regions
var y_@{r};
varexo e_@{r};
@#endfor
var total;

model(linear);
@#for i in 1:n
  @#include "region.inc"
@#endfor
total = 0
@#for r in regions[2:n]
  @#if r == "south" && !defined(quiet)
    + @{sum(lags)}*y_@{r}
  @#elseif "east" in regions
    - y_@{r}(-@{lags[1]})
  @#else
    @#error "There is no such region."
  @#endif
@#endfor
;
end;

shocks;
@#for (r, s) in [(regions[k], k/2) for k in 1:n]
var e_@{r}; stderr @{s};
@#endfor
end;

stoch_simul(order=1, nograph);
