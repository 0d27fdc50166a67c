"""One chapter's model, with and without its shadow sector."""

import xarray as xr

from bayes_dsge.models import shadow_economy
from bayes_dsge.workflows.analysis import Analysis

HORIZON = 20
NAMES = {1: "Without a shadow sector", 2: "With a shadow sector"}


class Economies:
    """`by_sectors` holds the analysis of each."""

    def __init__(self, chapter: int) -> None:
        models = {sectors: shadow_economy.model(chapter, sectors) for sectors in NAMES}
        self.chapter, self.labels = chapter, models[2].labels
        self.by_sectors = {sectors: Analysis(model) for sectors, model in models.items()}


def in_percent(analysis: Analysis) -> xr.DataArray:
    """Every response to each shock of 1 percent."""
    return analysis.responses("all", horizon=HORIZON, percent=True).squeeze("draw", drop=True)
