"""The business-cycle filters, against their definitions."""

import numpy as np
import pytest

from bayes_dsge.analysis import cycles
from bayes_dsge.solve.linear.state_space import StateSpace

SERIES = np.random.default_rng(0).normal(size=(60, 2)).cumsum(axis=0)


def least_squares_cycle(series, smoothing):
    differences = np.diff(np.eye(len(series)), 2, axis=0)
    penalty = np.eye(len(series)) + smoothing * differences.T @ differences
    return series - np.linalg.solve(penalty, series)


def test_hodrick_prescott_solves_its_least_squares_problem():
    found = cycles.HodrickPrescott(1600).cycle(SERIES)
    assert found == pytest.approx(least_squares_cycle(SERIES, 1600), abs=1e-8)


def test_the_one_sided_filter_is_the_last_value_of_each_two_sided_one():
    found = cycles.OneSidedHodrickPrescott(1600).cycle(SERIES)
    expected = [least_squares_cycle(SERIES[: end + 1], 1600)[-1] for end in range(10, 60)]
    assert found[10:] == pytest.approx(np.array(expected), abs=1e-4)


@pytest.mark.parametrize(("period", "kept"), [(3, 0), (12, 1), (400, 0)])
def test_the_band_pass_filter_keeps_its_band_alone(period, kept):
    wave = np.sin(2 * np.pi * np.arange(200) / period)[:, None]
    assert cycles.BandPass(6, 32).cycle(wave) == pytest.approx(kept * wave[12:-12], abs=0.06)


def test_a_filter_that_passes_everything_keeps_leads_and_lags_apart():
    generator = np.random.default_rng(1)
    T, R, Z, S = generator.normal(size=(4, 2, 2))
    rule = StateSpace(0.6 * T / np.linalg.norm(T, 2), R, Z, S, np.zeros(2))
    plain, filtered = (cycles.of_model(rule, 2, f) for f in (None, cycles.BandPass(2, np.inf)))
    responses = rule.responses(80)
    lagged = np.einsum("tis,tjs->ij", responses[1:], responses[:-1])
    assert filtered.autocovariances[1] == pytest.approx(lagged)
    assert filtered.autocovariances == pytest.approx(plain.autocovariances)
