# The specification of panel_svar on a SIMULATED panel of seven made-up countries.
extends: panel_svar
data:
  path: panel_simulated/countries.csv
  files:
    world: {path: panel_simulated/world.csv}
  simulated: true
svar:
  countries: null
