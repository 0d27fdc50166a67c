"""A plain verdict on whether the chains can be trusted, and what to do if not."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_dsge._base.errors import listing
from bayes_dsge.inference.settings import LEAST_ESS, MOST_R_HAT, SamplerSettings, Target

if TYPE_CHECKING:
    import pandas as pd

_MOST_DIVERGENCES, _MOST_EVIDENCE_ERROR = 0.01, 0.5
_APART, _LONG = 1.5, 500  # An R-hat that Hamiltonian chains of this length have only between modes.
RESUME = "To go on, repeat the command with this folder as --out, and add --resume"


def _figures(summary: "pd.DataFrame") -> tuple["pd.Series", "pd.Series"]:
    """R-hat and ESS by parameter. A diagnostic that is NaN has failed."""
    return summary["r_hat"].fillna(np.inf), summary["ess_bulk"].fillna(0.0)


def describe(summary: "pd.DataFrame") -> str:
    r_hat, ess = _figures(summary)
    return f"R-hat is at most {r_hat.max():.3f} and bulk ESS at least {ess.min():.0f}"


def draws_needed(summary: "pd.DataFrame", draws: int, settings: SamplerSettings) -> int:
    """The length at which to look again at `until`; the present one if sampling should end."""
    (r_hat, ess), target = _figures(summary), settings.until
    if target is None or (r_hat.max() <= target.r_hat and ess.min() >= target.ess):
        return draws
    growth = min(max(1.1 * target.ess / max(ess.min(), 1), 1.3), 3)
    return max(min(math.ceil(growth * draws), settings.most_draws), draws)


def evidence(stats: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """SMC's log marginal likelihood: the log of its populations' mean, and an error from their
    spread."""
    logs = stats["log_marginal_likelihood"][:, 0]
    error = float(logs.std(ddof=1) / np.sqrt(len(logs))) if len(logs) > 1 else None
    return {"value": float(np.logaddexp.reduce(logs) - np.log(len(logs))), "standard_error": error}


def sampling_verdict(
    summary: "pd.DataFrame", stats: Mapping[str, np.ndarray], settings: SamplerSettings
) -> dict[str, Any]:
    """`converged`, a `headline` and a list of `advice`."""
    (r_hat, ess), (chains, draws), figures = _figures(summary), stats["lp"].shape, describe(summary)
    # A target may raise the bar for the verdict, and cannot lower it.
    target = settings.until or Target.model_validate({})
    most, least = min(target.r_hat, MOST_R_HAT), max(target.ess, LEAST_ESS)
    divergences = float(stats["diverging"].mean()) if "diverging" in stats else 0.0

    advice = []
    if disagree := list(r_hat[r_hat > most].sort_values(ascending=False).index):
        advice.append(f"The chains disagree (R-hat above {most}) on {listing(disagree, 6)}.")
    if few := list(ess[ess < least].sort_values().index):
        advice.append(f"Fewer than {least} draws are effective for {listing(few, 6)}.")
    if advice and settings.method == "rwmh":
        advice.append("The random walk mixes slowly here. Use --set sampler.method=nuts.")
    growth = math.ceil(min(max(2, 1.5 * least / max(ess.min(), 1)), 20))
    if settings.method == "smc":
        value, error = evidence(stats).values()
        figures += f"; the log marginal likelihood is {value:.2f}"
        figures += "" if error is None else f" (standard error {error:.2f})"
        if error is not None and error > _MOST_EVIDENCE_ERROR:
            advice.append("The populations disagree on the marginal likelihood.")
        if advice:
            advice.append(
                f"Start anew with more particles (--set sampler.draws={draws * min(growth, 4)}), "
                f"or with more moves (--set sampler.moves={2 * settings.moves})."
            )
    else:
        if "diverging" in stats:
            figures += f", with {stats['diverging'].sum()} divergences in {chains * draws:,} draws"
        else:
            figures += f", with {stats['accepted'].mean():.0%} of proposals accepted"
        if settings.method != "rwmh" and _APART < r_hat.max() < np.inf and draws >= _LONG:
            advice.append(
                "Chains so far apart are most likely in different modes, which more draws will not "
                "join. Start anew with --set sampler.method=smc."
            )
        elif disagree or few:
            advice.append(f"{RESUME} --set sampler.draws={draws * growth}.")
    if divergences >= _MOST_DIVERGENCES:
        advice.append(
            f"{divergences:.1%} of the trajectories diverged. Start anew with "
            "--set sampler.target_acceptance=0.95. If that does not help, they are meeting the "
            "edge of the region where the model has a solution: put a prior's bound at that edge."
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
