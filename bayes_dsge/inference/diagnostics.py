"""A plain verdict on whether the chains can be trusted, and what to do if not."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_dsge.errors import listing
from bayes_dsge.inference.settings import SamplerSettings

if TYPE_CHECKING:
    import pandas as pd

MOST_R_HAT, LEAST_ESS, MOST_DIVERGENCES = 1.01, 400, 0.01


def sampling_verdict(
    summary: "pd.DataFrame", stats: Mapping[str, np.ndarray], settings: SamplerSettings
) -> dict[str, Any]:
    """`converged`, a `headline` and a list of `advice`. A diagnostic that is NaN has failed."""
    r_hat, ess = summary["r_hat"].fillna(np.inf), summary["ess_bulk"].fillna(0.0)
    divergences = float(stats["diverging"].mean()) if "diverging" in stats else 0.0
    figures = f"R-hat is at most {r_hat.max():.3f} and bulk ESS at least {ess.min():.0f}"
    if "diverging" in stats:
        figures += f", with {stats['diverging'].sum()} divergences in {stats['lp'].size:,} draws"
    else:
        figures += f", with {stats['accepted'].mean():.0%} of proposals accepted"

    advice = []
    if disagree := list(r_hat[r_hat > MOST_R_HAT].sort_values(ascending=False).index):
        advice.append(f"The chains disagree (R-hat above {MOST_R_HAT}) on {listing(disagree, 6)}.")
    if few := list(ess[ess < LEAST_ESS].sort_values().index):
        advice.append(f"Fewer than {LEAST_ESS} draws are effective for {listing(few, 6)}.")
    if advice and settings.method == "rwmh":
        advice.append("The random walk mixes slowly here. Use --set sampler.method=nuts.")
    if disagree or few:
        longer = settings.draws * math.ceil(min(max(2, 1.5 * LEAST_ESS / max(ess.min(), 1)), 20))
        advice.append(
            f"To go on, run again with this --out, --resume --set sampler.draws={longer}."
        )
    if divergences >= MOST_DIVERGENCES:
        advice.append(
            f"{divergences:.1%} of the trajectories diverged. Raise sampler.target_acceptance to "
            "0.95. If that does not help, they are meeting the edge of the region where the model "
            "has a solution: put a prior's bound at that edge."
        )
    converged = not advice
    if "tree_depth" in stats and (stats["tree_depth"] >= settings.max_tree_depth).mean() > 0.1:
        advice.append("Many trajectories were cut short. A longer warm-up would speed sampling.")
    headline = f"{'Converged' if converged else 'Not converged'}: {figures}."
    return {"converged": converged, "headline": headline, "advice": advice}


def mode_verdict(log_posterior: float, stationary: bool) -> dict[str, Any]:
    """The same for a run that only searched for the mode."""
    advice = ["No draws were made. For intervals, use --set sampler.method=nuts."]
    if not stationary:
        advice.insert(0, "The search most likely met the edge of the region with a solution.")
    outcome = "Mode found" if stationary else "Not converged: the slope is not zero"
    headline = f"{outcome} at a log posterior of {log_posterior:.3f}."
    return {"converged": stationary, "headline": headline, "advice": advice}
