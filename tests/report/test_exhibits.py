"""What a notebook's user gets: figures, tables, LaTeX and displays."""

import dataclasses
import io

import pandas as pd
import pytest
from analysis.small_models import random_walk

from bayes_dsge import Analysis, Exhibits, InputError
from bayes_dsge._base.errors import InputWarning
from bayes_dsge.posterior.problem import Problem


@pytest.fixture(scope="module")
def analysis():
    labels = {"growth": "Growth <b> 5%", "level": "تراز"}
    return Analysis(dataclasses.replace(random_walk(), labels=labels))


def test_figures_and_tables_hold_the_responses(analysis, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = Exhibits(analysis, "responses", "growth", horizon=3)
    (ax,) = found.figures["responses_u"].axes
    assert ax.lines[0].get_ydata() == pytest.approx([0.6, 0.3, 0.15])
    assert found.tables["responses"]["mean"].tolist() == pytest.approx([0.6, 0.3, 0.15])
    assert r"u & Growth \textless{}b\textgreater{} 5\% & $0$ & $0.6$" in found.latex(
        "responses", digits=1
    )
    assert not list(tmp_path.iterdir())


def test_a_figure_shows_and_saves_itself_in_the_reports_style(analysis):
    figure = Exhibits(analysis, "responses", "growth", horizon=1).figures["responses_u"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    (ax,) = figure.axes
    low, high = ax.get_xlim()
    assert [tick for tick in ax.get_xticks() if low <= tick <= high] == [0]
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue()
    figure.savefig(io.BytesIO(), format="svg", bbox_inches="tight")


def test_simulated_data_is_marked_and_labels_stay_text(analysis, monkeypatch):
    monkeypatch.setattr(analysis.draw_set.inputs, "simulated", True)
    found = Exhibits(analysis, "moments", horizons=[1])
    assert r"\caption{Ours (simulated data)}" in found.latex("standard_deviations", "Ours")
    assert "(level)" in found.latex("standard_deviations")
    assert "Growth &lt;b&gt; 5%" in found._repr_html_()
    assert "Simulated data." in analysis._repr_html_()


def test_an_author_gives_latex_for_the_caption_and_the_names(analysis):
    found = Exhibits(analysis, "moments", horizons=[1])
    symbols = {"growth": r"$\Delta y$", "u": r"$\varepsilon$"}
    text = found.latex("variance_horizon_1", r"$\rho_g$, 5% or 9\%", symbols=symbols)
    assert r"\caption{$\rho_g$, 5\% or 9\%}\label{tab:variance_horizon_1}" in text
    assert r"Variable & $\varepsilon$ \\" in text
    assert r"$\Delta y$ & $100.0$" in text
    assert r"\label{mine}" in found.latex("variance_horizon_1", label="mine")


def test_overlays_say_which_draws_are_whose(analysis):
    overlays = {"one": analysis, "two": analysis.at({"rho": [0.2, 0.4]})}
    found = Exhibits(analysis, "responses", "growth", horizon=1, overlays=overlays)
    texts = found.figures["responses_u"].findobj(lambda artist: hasattr(artist, "get_text"))
    note = " ".join(" ".join(text.get_text() for text in texts).split())
    assert "one: At the model's calibration and any initial values. two: Over 2 given" in note


def test_a_conditional_forecast_shows_its_shocks():
    """From a growth of 1, with a persistence of 0.5 and shocks of size 0.6."""
    data = pd.DataFrame({"growth": [0.0, 1.0]}, pd.period_range("2000Q1", periods=2, freq="Q"))
    prior = {"rho": {"family": "beta", "mean": 0.5, "sd": 0.1}}
    analysis = Analysis(Problem(random_walk(), data, prior))
    found = Exhibits(
        analysis, "forecast", horizon=3, conditions={"growth": [1.1, 0.25]}, shocks="u"
    )
    assert found.tables["forecast_shocks"]["mean"].tolist() == pytest.approx([1, -0.5, 0])
    assert "surprises in u." in found._repr_html_()
    with pytest.warns(InputWarning, match=r"up to 6.5 standard deviations \(u in 2000Q3\)"):
        analysis.forecast(conditions={"growth": [4.4]})
    with pytest.warns(InputWarning, match="up to 2.5"):  # None is large, but all are together.
        analysis.forecast(conditions={"growth": [2, 2.5, 2.75, 2.875]})


def test_an_analysis_shows_its_draws(analysis):
    draws = analysis.at(pd.DataFrame({"rho": [0.2, 0.4]})).at({"stderr_u": 2})
    assert repr(draws) == (
        "Analysis('model'): Over 2 given draws of the parameters. With stderr_u = 2."
    )
    assert "<td>0.3</td>" in draws._repr_html_()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda a: Exhibits(a, "forecasts"), "Did you mean 'forecast'"),
        (lambda a: Exhibits(a, "responses", lags=2), "takes variables, shocks, horizon"),
        (lambda a: Exhibits(a, "determinacy"), "missing a required argument: 'grid'"),
        (lambda a: Exhibits(a, "estimates"), "need a run folder"),
        (lambda a: Exhibits(a, "simulate", periods=2).latex("simulate"), "mean 'simulated'"),
    ],
)
def test_bad_input_is_named(analysis, ask, message):
    with pytest.raises(InputError, match=message):
        ask(analysis)
