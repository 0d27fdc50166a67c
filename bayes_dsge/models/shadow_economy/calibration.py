"""The thesis's six variants, with the names and calibrated values of each."""

from dataclasses import dataclass
from typing import Any

TABLE_1_1 = {
    "beta": 0.99,
    "phi": 2,  # inverse Frisch elasticity
    "delta": 0.025,
    "alpha_o": 0.36,  # capital share
    "eps_o": 6,  # price elasticity of demand
    "kappa_p": 4.37,  # cost of changing prices
    "theta_pi": 0,  # indexation: 1 in the tables, 0 in the log-linear appendix (B4)
    "tau": 0.2696,  # curvature of the utilisation cost
    "varpi": 6.0144,  # cost of changing investment
    "rho_R": 0.9,
    "mu_pi": 1.5,
    "rho_A": 0.8,
    "rho_risk": 0.7,
    "rho_inv": 0.85,
    "rho_p": 0.8,
    "rho_e": 0.2,
    "l_ss": 0.25,
}
SHADOW_SECTOR = {
    "alpha_u": 0.28,
    "eps_u": 20,
    "eps_c": 1.5,  # substitution between official and shadow goods
    "SH": 0.47,  # shadow over official output
}
FISCAL_POLICY = {  # Tables 2.1 and 2.2
    "tau_c": 0.1,
    "tau_w_ss": 0.15,
    "tau_k_ss": 0.2,
    "gy": 0.14,  # spending over official output
    "rho_G": 0.7,
    "rho_W": 0.8,
    "rho_K": 0.75,
    "th_G": 0,  # feedback from output: -0.06, 0.21 and 0.21 in section 2.3.4
    "th_W": 0,
    "th_K": 0,
}
RULE_OF_THUMB = {  # section 3.3.1
    "theta": 0.6,  # share of rule-of-thumb households
    "c_ratio": 0.8,  # their consumption over a Ricardian's, in the steady state
}

SECTOR_NAMES = {"o": "Official", "u": "Shadow"}
SECTOR_VARIABLES = {
    "y": "output",
    "c": "consumption",
    "i": "investment",
    "kbar": "capital stock",
    "k": "capital services",
    "u": "utilisation",
    "rk": "rental rate",
    "w": "product wage",
    "l": "hours",
    "mc": "marginal cost",
    "Q": "price of capital",
    "p": "relative price",
    "pi": "inflation",
}


@dataclass(frozen=True)
class Variant:
    """Which features are present. An absent tax, or absent spending, is zero."""

    fiscal: bool
    rule_of_thumb: bool
    shadow: bool

    @property
    def sectors(self) -> str:
        """The sectors' suffixes."""
        return "ou" if self.shadow else "o"

    def instrument(self, source: Any, name: str, sector: str = "o") -> Any:
        """A fiscal variable or parameter as a sector meets it: the shadow sector escapes all."""
        return source[name] if self.fiscal and sector == "o" else 0.0


def parameters(variant: Variant) -> dict[str, float]:
    """The thesis's calibration."""
    return {
        **TABLE_1_1,
        **(SHADOW_SECTOR if variant.shadow else {}),
        **(FISCAL_POLICY if variant.fiscal else {}),
        **(RULE_OF_THUMB if variant.rule_of_thumb else {}),
    }


def variables(variant: Variant) -> dict[str, str]:
    """Each variable's label, by name."""
    labels = {
        "c": "Consumption",
        "lam": "Marginal utility",
        "R": "Policy rate",
        "pi": "Inflation",
        "l": "Hours",
    }
    if variant.rule_of_thumb:
        for kind, who in (("r", "Ricardian"), ("rt", "Non-Ricardian")):
            labels |= {f"c_{kind}": f"{who} consumption", f"l_{kind}": f"{who} hours"}
            if variant.shadow:
                labels[f"c_o_{kind}"] = f"{who} consumption, official"
                labels[f"c_u_{kind}"] = f"{who} consumption, shadow"
    for s in variant.sectors:
        for stem, label in SECTOR_VARIABLES.items():
            labels[f"{stem}_{s}"] = f"{SECTOR_NAMES[s]} {label}"
    labels |= {
        "a": "Productivity",
        "e_risk": "Risk premium",
        "e_inv": "Efficiency of investment",
        "e_p": "Mark-up",
        "e_R": "Policy deviation",
    }
    if variant.fiscal:
        labels |= {"g": "Government spending", "tau_w": "Labour tax", "tau_k": "Capital tax"}
    return labels


def shocks(variant: Variant) -> dict[str, str]:
    """Each shock's label, by name."""
    labels = {
        "xi_A": "Productivity shock",
        "xi_risk": "Risk premium shock",
        "xi_inv": "Investment shock",
        "xi_p": "Mark-up shock",
        "xi_R": "Monetary policy shock",
    }
    if variant.fiscal:
        labels |= {
            "xi_G": "Government spending shock",
            "xi_W": "Labour tax shock",
            "xi_K": "Capital tax shock",
        }
    return labels
