"""The two-bloc model's names and parameter values.

Suffixes: R Ricardian, C credit-constrained (rule of thumb), 1 formal, 2 informal, l exports priced
in local currency, and _s the rest of the world.
"""

from bayes_dsge.models import us_bloc

EXOGENOUS = "A1 A2 MS1 MS2 MSw1 MSw2 MSl IS PS tot M PO EXW"
OBSERVABLES = "dy_obs dc_obs di_obs dm_obs pi_obs ds_obs dw_obs dpo_obs"
VARIABLES = " ".join(
    [
        "CR CC C",  # consumption
        "H1R H2R H1C H2C H1 H2",  # hours supplied; H2R may be negative, so take no logs
        "UCR UCC",  # marginal utility of consumption
        "mR mC m mu R",  # real money, money growth, the gross nominal rate
        "p1 p2 pH pI RER",  # P1, P2, PH, PI and PF over the CPI
        "z T T_s x",  # P2/P1, PF/P1, P1*/PF* and S P1l/P1
        "Pi Pi1 Pi2 PiH PiF PiS Pil PiW1 PiW2",  # gross inflation; PiS is depreciation
        "CH CF C1 IH IF EX",  # demand
        "I X K K1 K2 Q rK",  # capital; K is the stock at the end of the period
        "Y1W Y2W Y1 Yl Y1T Y2 Y",  # wholesale and retail output; Y1T is all formal output
        "H1d H2d W1 W2 W1h W2h MC1 MC2",  # W is the product wage, Wh what households are paid
        "JJ1 J1 Delta1 JJ2 J2 Delta2 JJl Jl Deltal",  # Calvo prices
        "JJw1 Jw1 Deltaw1 JJw2 Jw2 Deltaw2",  # Calvo wages
        "G BG D",  # spending, debt, deficit
        "TBN walras",  # non-oil trade balance; the residual of the Ricardians' budget
        EXOGENOUS,
        us_bloc.VARIABLES,
        OBSERVABLES,
    ]
)

# Posterior means of Tables 4 and 8, in percent, in the order of Table 6.
SHOCKS = {
    "eps_mu": 2.678,
    "eps_MS2": 2.6844,
    "eps_MS1": 7.6984,
    "eps_A2": 2.4307,
    "eps_A1": 2.0396,
    "eps_MSw2": 2.5144,
    "eps_MSw1": 11.597,
    "eps_PO": 14.0,  # Not in the paper; chosen like rho_PO. Oil price growth gives 15.0.
    "eps_G": 11.386,
    "eps_MSl": 16.352,
    "eps_M": 3.0379,
    "eps_tot": 6.7394,
    "eps_PS": 1.9255,
    "eps_IS": 10.105,
    "eps_PS_s": us_bloc.SHOCKS["eps_PS_s"],
    "eps_M_s": us_bloc.SHOCKS["eps_M_s"],
    "eps_A_s": us_bloc.SHOCKS["eps_A_s"],
    "eps_G_s": us_bloc.SHOCKS["eps_G_s"],
    "eps_IS_s": us_bloc.SHOCKS["eps_IS_s"],
    "eps_MS_s": us_bloc.SHOCKS["eps_MS_s"],
    "eps_EXW": 9.9035,
}

PARAMETERS = {
    # Table 3
    "beta": 0.99,
    "delta": 0.025,
    "sigma_R": 2,
    "psi": 1.4,
    "Hbar": 1 / 3,
    "m_y": 1,
    "g_y": 0.23,
    "tau_K": 0.2,
    "kappa": 0.2,
    "b_g": 0.1,
    "theta": 0.2,
    "w_S": 0.8,
    "alpha1": 0.7,
    "alpha2": 0.8,
    "mu_C": 1.5,
    "mu_I": 1.5,
    "mu_C_s": 1.5,
    "mu_I_s": 1.5,
    "is_exp": 0.001,
    "xi1": 0.6,
    "xi2": 0.3,
    "xiw1": 0.6,
    "xiw2": 0.3,
    "zeta1": 7,
    "zeta2": 9,
    "zetaw1": 2.5,
    "zetaw2": 6,
    # Table 4, posterior means. rho_mu also serves as rho_r in (50).
    "rho_A1": 0.7989,
    "rho_A2": 0.751,
    "rho_MS1": 0.7255,
    "rho_MS2": 0.7448,
    "rho_MSw1": 0.6953,
    "rho_MSw2": 0.75,
    "rho_IS": 0.5165,
    "rho_PS": 0.7414,
    "rho_tot": 0.7254,
    "rho_M": 0.751,
    "rho_MSl": 0.8419,
    "rho_G": 0.5724,
    "rho_mu": 0.7009,
    "rho_EXW": 0.6435,
    "lambda": 0.3057,
    "chi": 0.4113,
    "gamma1": 0.3532,
    "gamma2": 0.4833,
    "phi_X": 1.4438,
    "sigma_C": 1.9046,
    "theta_pi": 1.4851,
    "theta_y": 0.0999,
    "theta_dy": 0.1051,
    "theta_ds": 0.3351,
    "w_C": 0.5566,
    "w_I": 0.5395,
    "mu_S": 1.2009,
    # Not in the paper
    "rho_PO": 0.3,  # Chosen with Table 6 in view. Oil price growth gives 0.28.
    "theta_bg": 0.1,  # A round value, then checked against Table 6. Zero is explosive.
    "tau_o": 1.0,  # Implied by the labour tax of A.8.
    **us_bloc.PARAMETERS,
}

LABELS = {
    "Y": "Output",
    "Y1T": "Formal output",
    "Y2": "Informal output",
    "C": "Consumption",
    "CR": "Ricardian consumption",
    "CC": "Rule-of-thumb consumption",
    "CH": "Domestic consumption",
    "CF": "Imported consumption",
    "C1": "Formal consumption",
    "I": "Investment",
    "IH": "Domestic investment",
    "IF": "Imported investment",
    "EX": "Exports",
    "G": "Government spending",
    "K": "Capital",
    "Q": "Tobin's Q",
    "rK": "Return on capital",
    "H1d": "Formal hours",
    "H2d": "Informal hours",
    "W1": "Formal wage",
    "W2": "Informal wage",
    "MC1": "Formal marginal cost",
    "Pi": "CPI inflation",
    "Pi1": "Formal inflation",
    "Pi2": "Informal inflation",
    "R": "Nominal interest rate",
    "mu": "Money growth",
    "m": "Real money",
    "mR": "Ricardian money",
    "mC": "Rule-of-thumb money",
    "RER": "Real exchange rate",
    "z": "Informal over formal prices",
    "dy_obs": "Output growth",
    "dc_obs": "Consumption growth",
    "di_obs": "Investment growth",
    "dm_obs": "Real money growth",
    "pi_obs": "Inflation",
    "ds_obs": "Depreciation",
    "dw_obs": "Real wage growth",
    "dpo_obs": "Oil price growth",
    "eps_mu": "Monetary policy",
    "eps_MS1": "Formal price mark-up",
    "eps_MS2": "Informal price mark-up",
    "eps_A1": "Formal technology",
    "eps_A2": "Informal technology",
    "eps_MSw1": "Formal wage mark-up",
    "eps_MSw2": "Informal wage mark-up",
    "eps_PO": "Oil price",
    "eps_G": "Government spending",
    "eps_MSl": "Export mark-up",
    "eps_M": "Money demand",
    "eps_tot": "Terms of trade",
    "eps_PS": "Preference",
    "eps_IS": "Investment",
    "eps_EXW": "Exchange rate dummy",
    **us_bloc.LABELS,
}
