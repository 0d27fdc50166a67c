"""What a notebook's user gets: figures, tables, LaTeX and displays."""

import dataclasses
import io

import pandas as pd
import pytest
from analysis.small_models import random_walk

from bayes_dsge import Analysis, Exhibits, InputError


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


def test_simulated_data_is_marked_and_labels_stay_text(analysis, monkeypatch):
    monkeypatch.setattr(analysis._subject, "simulated", True)
    found = Exhibits(analysis, "moments", horizons=[1])
    assert r"\caption{Ours (simulated data)}" in found.latex("standard_deviations", "Ours")
    assert "(level)" in found.latex("standard_deviations")
    assert "Growth &lt;b&gt; 5%" in found._repr_html_()
    assert "Simulated data." in analysis._repr_html_()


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
