"""Data is an argument of the compiled programs."""

import pickle
from contextlib import contextmanager

import jax
import numpy as np
import pandas as pd
import pytest
from cluster import tiny
from core.economies import NEW_KEYNESIAN

import bayes_dsge
from bayes_dsge import InputError
from bayes_dsge.inference import chains
from bayes_dsge.inference.modes.search import find_modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.settings import SamplerSettings

PRIORS = {"rho": {"family": "beta", "mean": 0.7, "sd": 0.1}}


def sample(seed, gaps=()):
    frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(20, 2)), columns=["y", "pi"])
    frame.iloc[list(gaps), 0] = np.nan
    return frame


def load(frame, **more):
    data = {"path": frame, "observables": {name: {} for name in frame}}
    return bayes_dsge.load({"model": NEW_KEYNESIAN, "data": data, "priors": PRIORS, **more})


@contextmanager
def programs_lowered():
    """JAX lowers a program before it compiles it, or finds it in its cache on disk."""
    events = []

    def listen(event, *_, **__):
        events.extend([event] * event.endswith("jaxpr_to_mlir_module_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize(
    ("settings", "gaps", "new_gaps"),
    [
        ({"system_priors": {"endogenous": True}}, [], []),
        ({"likelihood": {"start": "wide", "form": "scan"}}, [0, 7], [3, 19]),
        ({"likelihood": {"start": "diffuse", "presample": 2}}, [1], []),
    ],
    ids=["endogenous prior", "other gaps", "diffuse"],
)
def test_new_data_gives_a_new_loads_numbers_and_compiles_nothing(settings, gaps, new_gaps):
    def numbers(problem):
        by_period = problem.log_likelihoods({"rho": 0.6})
        return [*problem.numpy.log_posterior_and_gradient([0.6]), np.asarray(by_period)]

    problem, new = load(sample(0, gaps), **settings), sample(1, new_gaps)
    with programs_lowered() as lowered:
        before = numbers(problem)
        assert lowered
        lowered.clear()
        found = numbers(problem.with_data(new[["pi", "y"]]))
        np.testing.assert_equal(numbers(problem), before)
        assert not lowered
    for ours, loaded in zip(found, numbers(load(new, **settings)), strict=True):
        np.testing.assert_allclose(ours, loaded, rtol=1e-9)


@pytest.fixture(scope="module")
def autoregression(tmp_path_factory):
    return bayes_dsge.load(tiny.write_project(tmp_path_factory.mktemp("tiny")))


@pytest.mark.parametrize("method", ["nuts", "smc"])
def test_nor_does_sampling_it(autoregression, method):
    def mean_of_mu(problem):
        objective = Objective(problem)
        settings = SamplerSettings(method=method, chains=1, warmup=30, draws=100)
        return chains.sample(objective, find_modes(objective, 1), settings)["z"][..., 1].mean()

    first = mean_of_mu(autoregression)
    with programs_lowered() as lowered:
        second = mean_of_mu(autoregression.with_data(autoregression.data - 2))
    assert not lowered and first - second == pytest.approx(1.9, abs=0.5)


def test_a_gap_that_the_form_cannot_take_changes_the_form(autoregression):
    ragged = autoregression.data.copy()
    ragged.iloc[-1] = np.nan
    other = autoregression.with_data(ragged)
    assert autoregression.likelihood_form == "toeplitz" != other.likelihood_form
    exact = tiny.log_likelihood(0.6, 1.0, tiny.Y[:-1])
    assert other.log_likelihood({"rho": 0.6, "mu": 1.0}) == pytest.approx(exact)
    assert pickle.loads(pickle.dumps(other.numpy)).log_likelihood([0.6, 1]) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:-1], "15 periods, and the problem has 16"),
        (lambda data: data.rename(columns={"y": "Y"}), "columns Y, and needs exactly"),
        (lambda data: data.to_numpy(), "DataFrame, not a ndarray"),
        (lambda data: data * np.inf, "infinite"),
        (lambda data: data.assign(y="n/a"), "only numbers"),
    ],
)
def test_data_of_another_shape_is_refused(autoregression, change, message):
    with pytest.raises(InputError, match=message):
        autoregression.with_data(change(autoregression.data))
