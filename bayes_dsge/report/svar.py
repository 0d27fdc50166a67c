"""An estimated SVAR on a page."""

from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.document import Document
from bayes_dsge.svar.estimation import Svar

_PERIODS = {"monthly": "Months", "quarterly": "Quarters", "annual": "Years"}
_PRIORS = {"diffuse": "a diffuse prior", "uhlig": "Uhlig's prior", "minnesota": "a Minnesota prior"}
_METHODS = {
    "weighted": "sign and zero restrictions, with the importance weights of Arias, Rubio-Ramírez "
    "and Waggoner (2018)",
    "unweighted": "sign and zero restrictions, without importance weights",
    "recursive": "a recursive ordering",
}


def describe(svar: Svar) -> list[str]:
    """What was estimated, in a few sentences."""
    spec, panel, kept = svar.config.svar, svar.panel, svar.draws.sizes["draw"]
    countries = f" of {len(panel.series)} countries" if len(panel.series) > 1 else ""
    lines = [
        f"{'SIMULATED data. ' if svar.config.data.simulated else ''}{len(panel.Y):,} "
        f"observations{countries}, {spec.lags} lags, {_PRIORS[spec.prior.family]}.",
        f"Identified by {_METHODS[spec.identification]}.",
    ]
    if spec.identification == "recursive":
        unused = any(shock.responses or shock.coefficients for shock in spec.shocks.values())
        ignored = " The config's restrictions are not imposed." * unused
        return [*lines, f"{kept:,} draws. The order is {', '.join(panel.Y)}.{ignored}"]
    worth = f" They are worth {svar.effective_draws:,.0f} equally weighted draws."
    return [
        *lines,
        f"{kept:,} of {svar.tries:,} draws ({kept / svar.tries:.2%}) met the restrictions."
        + worth * (svar.effective_draws < kept - 0.5),
    ]


def add_sample(page: Document, svar: Svar) -> None:
    """The data, the method and the shocks' equations."""
    page.warnings += svar.notes
    page.text(" ".join(describe(svar)))
    page.table("sample", svar.panel.coverage(), "The periods explained")
    if len(equations := svar.equations()):
        caption = f"Current terms of each shock's equation, with {svar.config.svar.band:.0%} bands"
        page.table("equations", equations, caption)


def add_results(page: Document, svar: Svar) -> None:
    """Each shock's responses and shares of variance."""
    spec = svar.config.svar
    origin = "Simulated data. " if svar.config.data.simulated else ""
    for name in svar.draws["shock"].values.tolist():
        shock = spec.shocks.get(name)
        label = (shock and spec.labels.get(name)) or f"the {name} shock"
        size = "is one standard deviation"
        if shock and shock.size == "equation":
            size = f"adds one unit to the equation of {shock.equation}"
        elif shock and shock.size == "impact":
            size = f"raises {shock.equation} by one unit on impact"
        page.section(label[0].upper() + label[1:])
        for key, factor, title, unit, note in (
            ("responses", 1, "Responses to", "Units of the data", f"The shock {size}."),
            ("variance_shares", 100, "Forecast error variance due to", "Percent", ""),
        ):
            figure = plot_curves(
                factor * svar.draws[key].sel(shock=name),
                title=f"{title} {label}",
                xlabel=f"{_PERIODS.get(svar.panel.frequency, 'Periods')} after the shock",
                ylabel=unit,
                note=origin + note,
                labels=spec.labels,
                levels=(spec.band,),
            )
            page.figure(f"{key}_{name}", figure)
    page.section("Tables")
    page.table("responses", svar.bands(), "Responses", folded=True)
    shares = 100 * svar.bands("variance_shares")
    page.table("variance_shares", shares, "Percent of forecast error variance", 1, folded=True)
