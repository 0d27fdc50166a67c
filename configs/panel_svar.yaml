# The panel SVAR of Karaca and Tugan, section 2: monetary policy in eight inflation targeters.
# Run it with `bayes-dsge svar panel_svar`. Its data cannot ship: see docs/svar.md.
data:
  path: panel/countries.csv
  files:
    world: {path: panel/us_and_commodities.csv}
  end: 2013Q1
  observables: # in percent, and percent a year
    output: {column: rgdp_sa, transform: [log, {scale: 100}]}
    prices: {column: cpi_sa, transform: [log, {scale: 100}]}
    fx: {column: fx, transform: [log, {scale: 100}]}
    money: {column: m1, transform: [log, {scale: 100}]}
    rate: {column: policy_rate}
    commodities: {column: commodity_total, transform: [log, {scale: 100}]}
    us_output: {column: us_rgdp, transform: [log, {scale: 100}]}
    us_prices: {column: us_cpi, transform: [log, {scale: 100}]}
    us_money: {column: us_m1, transform: [log, {scale: 100}]}
    us_rate: {column: us_fedfunds}

svar:
  lags: 4
  exogenous: [commodities, us_output, us_prices, us_money, us_rate]
  panel: country
  countries: # Table 1's adoption dates
    BRA: {name: Brazil, start: 1999Q2}
    CHL: {name: Chile, start: 1999Q3}
    COL: {name: Colombia, start: 1999Q3}
    GTM: {name: Guatemala, start: 2005Q1}
    IDN: {name: Indonesia, start: 2005Q3}
    MEX: {name: Mexico, start: 2001Q1}
    ZAF: {name: South Africa, start: 2000Q1}
    TUR: {name: Turkey, start: 2006Q1}
  prior: {family: uhlig}
  identification: weighted # The paper's own algorithm is `unweighted`.
  shocks:
    monetary:
      responses: {prices: negative, fx: negative, money: negative, rate: positive} # Restriction 1
      equation: rate
      coefficients: # Restriction 2
        output: positive
        prices: positive
        commodities: positive
        fx - commodities: positive # beyond the reaction to commodity prices in local currency
        money: zero
      size: equation # the paper's "1 percent innovation" in the rule
  horizon: 21
  band: 0.68
  labels:
    output: Output
    prices: Price level
    fx: Exchange rate (local currency a dollar)
    money: M1
    rate: Policy rate (percent a year)
    monetary: a monetary tightening

sampler: {draws: 15000, seed: 0}
