y_@{regions[i]} = @{persistence}*y_@{regions[i]}(-1) + e_@{regions[i]}
@#for (a, b) in links when a == i
  + @{weight(a, b)/2}*y_@{regions[b]}(+1)
@#endfor
;
