# The specification of panel_svar on a SIMULATED panel of seven made-up countries.
extends: panel_svar
data:
  path: simulated/panel_countries.csv
  files:
    world: {path: simulated/panel_world.csv}
  simulated: true
svar:
  countries: null
