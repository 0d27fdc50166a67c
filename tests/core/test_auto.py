"""The default sampler on posteriors with exact answers. `scripts/validate-auto` has many more."""

import numpy as np
import pandas as pd
import pytest
from core import hard_posteriors as hard
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bayes_dsge.inference import chains
from bayes_dsge.inference.mixture import Mixture, Sample, fitted, with_splits
from bayes_dsge.inference.modes.survey import Survey
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers.auto.chain import AdaptiveChain
from bayes_dsge.inference.samplers.auto.plan import Plan
from bayes_dsge.inference.samplers.auto.standards import Standards
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.report.console import Display
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.record import SamplingRecord
from bayes_dsge.workflows.sampling import Sampling


def mixture_of(weights, means, sds):
    scales = np.array([np.eye(len(means[0])) * sd**2 for sd in sds])
    arrays = np.array(weights, float), np.array(means, float)
    return Mixture.of(*arrays, scales, scales, np.arange(len(sds)))


@pytest.mark.parametrize("name", ["tall and light", "mode behind a wall"])
def test_it_converges_to_the_exact_answer(name):
    found = hard.sample(name)
    assert found.record.converged and found.record.draws <= 1000
    assert found.mean_error < 0.2 and found.weight_error < 0.05
    assert abs(found.evidence_error) < 4 * found.record.log_marginal_likelihood["standard_error"]
    heights = [mode.log_posterior for mode in found.modes.found]
    assert (
        heights == sorted(heights, reverse=True) and heights[0] >= found.stats.log_posterior.max()
    )
    notes = " ".join(found.record.verdict.advice)
    assert ("roughly where x0 > 1.25" in notes) == ("wall" in name)


def test_its_moves_are_exact_though_the_mixture_and_the_wall_are_wrong():
    case, settings = hard.case_named("mode behind a wall"), SamplerSettings(warmup=0)
    objective, chain, rng = (
        Objective(case.posterior),
        AdaptiveChain(settings),
        np.random.default_rng(0),
    )
    wrong = mixture_of(
        [0.2, 0.3, 0.5], [[-1.2] * 4, [1, 1, 1.5, 1.5], [0.8, 2, 1, 2]], [0.7, 0.3, 0.6]
    )
    z, runner, rows = np.full(4, -1.5), Runner(objective, settings), []
    state = chain.with_mixture(chain.start(z, *objective.potential(z), np.eye(4)), wrong)
    state["walls"][0] = [1, 0.4, 0, 0, 2]
    for done in range(3000):
        state, block = chain.step(runner, state, done, rng)
        rows.append([*state["z"], block["wall"][0], block["diverging"][0]])
    *draws, walls, diverging = np.transpose(rows)
    upper = case.region(np.transpose(draws)) == 1
    assert upper.mean() == pytest.approx(case.weights[1], abs=0.04)
    assert (
        stats.kstest(draws[0][upper][::3], stats.truncnorm(-np.inf, -0.5, 1.5, 0.5).cdf)[1] > 1e-3
    )
    assert stats.kstest(draws[1][upper][::3], stats.norm(1.5, 0.5).cdf)[1] > 1e-3
    assert walls.any() and not diverging.any()


def test_the_search_weighs_by_mass_and_ignores_the_number_of_cores():
    objective = Objective(hard.case_named("tall and light").posterior)
    surveys = [Survey(objective, 3, cores) for cores in (1, 2)]
    for survey in surveys:
        survey.search(16, lambda start, done: None)
    np.testing.assert_array_equal(*([peak.point for peak in survey.peaks] for survey in surveys))
    by_height = np.argsort([peak.potential for peak in surveys[0].peaks])
    assert surveys[0].shares()[by_height] == pytest.approx([0.1, 0.9], abs=1e-3)
    assert surveys[0].starts_needed() >= 128


def test_a_draw_that_beats_the_mode_resumes_the_search():
    objective, settings = (
        Objective(hard.case_named("tall and light").posterior),
        SamplerSettings(starts=1),
    )
    sampler, runner = sampler_for(settings), Runner(objective, settings)
    modes = sampler.find_modes(runner, Display(quiet=True))
    assert [mode.parameters[0] for mode in modes.found] == pytest.approx([-2])
    z = np.random.default_rng(0).normal(2, 0.1, (1, 50, 10))
    draws = {"z": z, "lp": objective.log_kernel(z[0])[None], "diverging": np.zeros((1, 50), bool)}
    final, _ = sampler.conclude(runner, modes, draws)
    assert final.found[0].parameters == pytest.approx(2, abs=1e-4)
    better = sampler.improved(runner, modes, draws, PERFECT, Display(quiet=True))
    assert [mode.weight for mode in better.found] == pytest.approx([0.1, 0.9], abs=0.08)


PERFECT = pd.DataFrame({"r_hat": [1.0], "ess_bulk": [2000.0], "ess_tail": [2000.0]}, ["x"])


@pytest.mark.parametrize(
    ("share", "stay", "summary", "fault"),
    [
        (0.3, 1, PERFECT, None),
        (0.0, 1, PERFECT, "entered mode 1, 2 fewer than 10 times"),
        (0.3, 20, PERFECT, "weight of mode 1, 2 has a Monte Carlo error"),
        (0.3, 1, PERFECT.assign(ess_tail=300), "in the tails of x"),
    ],
)
def test_the_evidence_must_cover_every_mode(share, stay, summary, fault):
    mixture, rng = mixture_of([0.7, 0.3], [[-5], [5]], [1, 1]), np.random.default_rng(0)
    second = np.repeat(rng.uniform(size=(4, 1000 // stay)) < share, stay, axis=1)
    draws = {"z": np.where(second, 5.0, -5.0)[..., None], "diverging": np.zeros((4, 1000), bool)}
    plan = Plan(mixture, mixture.weights, True, 0, 0.8, np.ones(2), np.zeros((1, 2)))
    faults = Standards(summary, draws, plan, None).faults
    assert len(faults) == bool(fault) and all(fault in sentence for sentence in faults)


def test_at_its_budget_it_stops_and_says_so():
    record = hard.sample("tall and light", until={"ess": 5000, "most_draws": 120}, warmup=30).record
    assert not record.converged and record.draws == 120
    assert "stopped at its budget of 120 draws a chain" in record.verdict.advice[-1]


class Killed(Exception):
    pass


def test_it_refits_itself_on_a_curved_ridge_and_kills_change_no_draw(tmp_path, monkeypatch):
    case = hard.case_named("curved ridge")
    record, whole, modes = hard.estimate(case.posterior)
    assert record.converged and modes.plan["restarts"] > 0 and len(modes.plan["weights"]) > 1
    np.testing.assert_allclose(whole["posterior"].mean().to_dataarray(), case.mean, atol=0.2)

    append, clear, calls = Checkpoints.append, Checkpoints.clear, iter(range(1, 10**6))

    def dying(method, when):
        def call(*arguments):
            method(*arguments)
            if when(next(calls)):
                raise Killed

        return call

    cleared = []
    monkeypatch.setattr(chains, "_SAVE_EVERY", (0.2, 0.2))
    monkeypatch.setattr(Checkpoints, "append", dying(append, lambda call: call in (2, 9, 20)))
    monkeypatch.setattr(
        Checkpoints, "clear", dying(clear, lambda _: cleared.append(1) or len(cleared) == 1)
    )
    for _ in range(5):
        record = SamplingRecord(format_version=1, draws=200)
        sampling = Sampling(tmp_path, record, case.posterior, SamplerSettings(), Display(True))
        try:
            _, groups = sampling.summarise(sampling.sample())
            break
        except Killed:
            continue
    assert len(cleared) > 1 and groups["posterior"].equals(whole["posterior"])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(1, 4), st.integers(0, 1000))
def test_a_mixtures_density_is_scipys(size, count, seed):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(count, size, size + 2)) * 10 ** rng.uniform(-2, 2, (size, 1))
    scales, weights, means = (
        roots @ roots.mT,
        rng.dirichlet(np.ones(count)),
        rng.normal(size=(count, size)),
    )
    mixture = Mixture.of(weights, means, scales, scales, np.arange(count))
    z = mixture.sample(5, rng)
    parts = [
        stats.multivariate_t(*part, df=max(size, 12)).logpdf(z)
        for part in zip(means, scales, strict=True)
    ]
    exact = special.logsumexp(parts, axis=0, b=weights[:, None])
    np.testing.assert_allclose(mixture.log_density(z), exact, atol=1e-6)


def test_a_fit_finds_the_masses_from_equal_draws_and_splits_no_normal():
    rng, centres, sds = (
        np.random.default_rng(0),
        np.repeat([-4.0, 4.0], 500),
        np.repeat([0.3, 1], 500),
    )
    white = rng.normal(size=(1000, 5))
    lp = stats.norm.logpdf(white).sum(axis=1) - 5 * np.log(sds) + np.log(np.repeat([0.8, 0.2], 500))
    sample = Sample(centres[:, None] + sds[:, None] * white, lp, white / sds[:, None])
    found = with_splits(fitted(mixture_of([1, 1], [[-3] * 5, [3] * 5], [1, 1]), sample), sample, 8)
    assert found.weights == pytest.approx([0.8, 0.2], abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_climbs_that_stop_along_one_wall_are_one_mode(seed):
    settings = SamplerSettings(seed=seed, starts=8)
    runner = Runner(Objective(hard.case_named("wall").posterior), settings)
    assert len(sampler_for(settings).find_modes(runner, Display(quiet=True)).found) == 1
