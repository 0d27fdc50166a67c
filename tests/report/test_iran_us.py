"""The replication's counts, against those that Dynare gives for the same model."""

import functools

import numpy as np
import pytest

from bayes_dsge.models import two_bloc
from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.replications.iran_us import determinacy, printed, responses, variance
from bayes_dsge.workflows.analysis import Analysis


@pytest.fixture(scope="module")
def variants():
    baseline = Analysis(two_bloc.model())
    return {name: baseline.at(values) for name, values in printed.VARIANTS.items()}


def test_signs_under_each_variant(variants):
    paths = [responses.variant_responses(analysis) for analysis in variants.values()]
    assert [responses.count_signs(p.sel(horizon=0)) for p in paths] == [64, 63, 61, 62, 66, 66]
    year = paths[0].sel(horizon=slice(0, 3)).mean("horizon")
    assert responses.count_signs(year) == 65
    assert year.sel(variable="Y").values == pytest.approx(
        [0.41, -1.32, 0.97, 0.88, -0.8], abs=0.005
    )


def test_table_6(variants, tmp_path):
    assert printed.table(6).sum(axis=1).between(99.75, 100.25).all()
    sheet = Sheet(tmp_path, "")
    variance.compare_variance(sheet, variants)
    rows = sheet.comparison.query("item == 'Table 6, largest shock'")
    assert (len(rows), rows.query("match == 'miss'")["quantity"].tolist()) == (13, ["Y"])


@functools.cache
def with_options(**options):
    return Analysis(two_bloc.model(**options))


def test_a_point_where_doubling_loses_its_digits_is_still_determinate(monkeypatch):
    """Dynare finds all nine determinate. At the middle one, doubling alone may say explosive."""
    monkeypatch.setattr("bayes_dsge.analysis.determinacy._WORTH_COMPILING", 0)
    grid = {"theta_pi": np.linspace(0, 5, 20)[13:16], "lambda": np.linspace(0, 0.9, 20)[2:5]}
    found = with_options(rule="interest", horizon=1).determinacy(grid)
    assert (found["status"] == "ok").all()


def test_determinacy_counts():
    maps = determinacy.determinacy_maps(with_options)
    assert determinacy.count(maps).to_numpy().tolist() == [
        *([15, 4, 35], [23, 4, 27], [16, 26, 12]),
        *([54, 0, 0], [54, 0, 0], [54, 0, 0]),
        *([18, 2, 70], [27, 2, 61], [18, 38, 34]),
        *([79, 0, 11], [83, 0, 7], [89, 1, 0]),
    ]
