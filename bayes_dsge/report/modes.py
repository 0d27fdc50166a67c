"""The modes of a run that weighed them: their weights, their differences and their estimates."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_dsge.inference.diagnostics import WORTH_SHOWING

if TYPE_CHECKING:
    from bayes_dsge.store.run import Run

_FEWEST_DRAWS = 10
_APART = 1.0  # In standard deviations within a mode.


def estimates_by_mode(run: "Run") -> pd.DataFrame | None:
    """By parameter, the `mean` and `sd` in each mode that holds mass. None unless several do."""
    if "mode" not in run.sample_stats:
        return None
    groups = run.draws.to_dataframe().groupby(run.sample_stats["mode"].to_series())
    sizes = groups.size()
    shown = sizes.index[(sizes >= WORTH_SHOWING * sizes.sum()) & (sizes >= _FEWEST_DRAWS)]
    if len(shown) < 2:
        return None
    parts = {"mean": groups.mean().loc[shown].T, "sd": groups.std().loc[shown].T}
    return pd.concat(parts, axis=1, names=["statistic", "mode"]).rename_axis("parameter")


def describe_modes(run: "Run", estimates: pd.DataFrame) -> pd.DataFrame:
    """One row for each mode of `estimates`. They are numbered by height, as in `mode.json`."""
    found = pd.DataFrame(run.modes["found"]).rename(index=lambda place: place + 1)
    table = found.loc[estimates["mean"].columns, ["weight", "weight_error", "log_posterior"]]
    means, sds, heaviest = estimates["mean"], estimates["sd"], table["weight"].idxmax()

    def difference(mode: int) -> str:
        if mode == heaviest:
            return "the heaviest, which the others are set against"
        gaps = (means[mode] - means[heaviest]).abs() / np.hypot(sds[mode], sds[heaviest])
        ranked = gaps.nlargest(3)
        return ", ".join(
            f"{name} {means.loc[name, mode]:.3g} (not {means.loc[name, heaviest]:.3g})"
            for name in ranked.index[: max((ranked > _APART).sum(), 1)]
        )

    return table.rename_axis("mode").assign(
        **{"means that differ": [difference(mode) for mode in table.index]}
    )
