"""What the paper prints, under the names of our models.

Tables 4, 5, 6 and 8 are CSV files beside this one. Our copy of Table 6 is a scan that has lost
cells, so it holds the 22 rows that add up to 100 within a quarter of a point. In it we take the two
wage mark-up headings as swapped, and the rows of domestic and imported inflation too, as the text
of section 4.2 has them.
"""

from importlib import resources

import pandas as pd

TABLE_3 = {
    **{"beta": 0.99, "delta": 0.025, "sigma_R": 2.0, "psi": 1.4, "g_y": 0.23, "tau_K": 0.2},
    **{"kappa": 0.2, "b_g": 0.1, "theta": 0.2, "w_S": 0.8, "w_H": 0.55, "alpha1": 0.7},
    **{"alpha2": 0.8, "mu_H": 2.0, "mu_C": 1.5, "mu_I": 1.5, "mu_C_s": 1.5, "mu_I_s": 1.5},
    **{"is_exp": 0.001, "xi1": 0.6, "xi2": 0.3, "xiw1": 0.6, "xiw2": 0.3, "zeta1": 7.0},
    **{"zeta2": 9.0, "zetaw1": 2.5, "zetaw2": 6.0},
}
# Formal and aggregate quantities, formal inflation and the monetary variables.
MAIN_ROWS = ("Y", "Y1T", "Y2", "C", "CH", "CF", "C1", "I", "IH", "Pi1", "R", "mu", "m")

# The paper names its variants but gives no values, so these are ours.
BASELINE = "Baseline"
INFORMAL, EQUAL = "Larger informal sector", "Equal frictions"
THUMB, AUTARKY, NO_LCP = "More rule-of-thumb households", "Towards trade autarky", "No LCP"
VARIANTS: dict[str, dict[str, float]] = {
    BASELINE: {},
    INFORMAL: {"w_S": 0.5},
    EQUAL: {"xi2": 0.6, "xiw2": 0.6, "zeta2": 7.0, "zetaw2": 2.5},
    THUMB: {"lambda": 0.5},
    AUTARKY: {"w_C": 0.75, "w_I": 0.75},
    NO_LCP: {"theta": 0.99},
}


def table(number: int) -> pd.DataFrame:
    with (resources.files(__package__) / f"table{number}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col=[0, 1] if number == 5 else 0)
