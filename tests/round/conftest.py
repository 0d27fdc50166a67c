import itertools

import pytest

import bayes_dsge


@pytest.fixture
def do_round(tmp_path, monkeypatch):
    """Does a round in a new folder, without the slow drawing of its page."""
    monkeypatch.setattr("bayes_dsge.report.round_page.RoundPage.write", lambda *_: None)
    numbers = itertools.count()

    def do_round(config=None, **settings):
        return bayes_dsge.forecast(config or settings, out=tmp_path / f"round-{next(numbers)}")

    return do_round
