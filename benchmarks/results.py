"""What a benchmark reports."""

from typing import NamedTuple

MODELS = ("smets_wouters", "two_bloc")


class Result(NamedTuple):
    """A ratio, or `None` where a peer is absent, with the measurements behind it."""

    measure: str
    model: str
    ratio: float | None
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.ratio is None or (self.at_least is None and self.at_most is None):
            return None
        return (self.at_least or 0) <= self.ratio <= (self.at_most or self.ratio)

    def __str__(self) -> str:
        ratio = "absent" if self.ratio is None else f"{self.ratio:,.2f}"
        target = f">= {self.at_least:g}" if self.at_least else ""
        target = f"<= {self.at_most:g}" if self.at_most else target
        verdict = {True: "met", False: "MISSED", None: ""}[self.met]
        return f"{self.measure:<27}{self.model:<15}{ratio:>9} {target:<8}{verdict:<7}{self.detail}"


def config_of(model: str) -> str:
    """The two-bloc model is timed on the Iranian data where that is found."""
    from bayes_dsge import InputError
    from bayes_dsge.config.loading import load_data
    from bayes_dsge.config.reading import read_config

    if model != "two_bloc":
        return model
    try:
        _ = load_data(read_config("iran_us"))
    except InputError:
        return "iran_us_simulated"
    return "iran_us"
