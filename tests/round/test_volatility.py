"""Student-t shocks and stochastic volatility, against closed forms and quadrature."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_dsge
from bayes_dsge import Analysis, InputError
from bayes_dsge.filters.volatility import Volatility

AR = bayes_dsge.Model(
    variables="y",
    shocks={"e": 1.0},
    parameters={"rho": 0.0},
    equations=lambda x, e, p: {"y": x.y - p.rho * x(-1).y - e.e},
)
SIZE = {"family": "lognormal", "mean": 1.0, "sd": 0.5}
FIXED = {"vol_rho_e": 0.8, "vol_sd_e": 0.6}


def config(y, likelihood, **sections):
    data = {"path": pd.DataFrame({"y": y}), "observables": {"y": {}}, "simulated": True}
    return {
        "model": AR,
        "data": data,
        "priors": {"stderr_e": SIZE},
        "likelihood": likelihood,
    } | sections


def student(y, sd, nu):
    return stats.t.logpdf(y, nu, scale=sd * np.sqrt(1 - 2 / nu))


def volatility_on_a_grid(y, rho=0.8, sd=0.6):
    """By a hidden Markov chain of 300 states: the log-likelihood, each period's expected scale,
    and the next period's expected variance."""
    h = np.linspace(-7, 7, 300) * sd
    step, scale = h[1] - h[0], np.exp(h - sd**2)
    moves = step * stats.norm.pdf(h, rho * h[:, None], sd * np.sqrt(1 - rho**2))
    fits = stats.norm.pdf(y[:, None], 0, scale)
    forward, backward = [step * stats.norm.pdf(h, 0, sd) * fits[0]], [np.ones(300)]
    for early, late in zip(fits[1:], fits[:0:-1], strict=True):
        forward.append(forward[-1] @ moves * early)
        backward.insert(0, moves @ (late * backward[0]))
    total = forward[-1].sum()
    return (
        np.log(total),
        np.multiply(forward, backward) @ scale / total,
        forward[-1] @ moves @ scale**2 / total,
    )


@pytest.mark.parametrize("kind", ["student_t", "volatility"])
def test_the_latent_variables_integrate_out_to_the_exact_likelihood(kind):
    y, fixed = np.array([0.4, -2.5]), FIXED if kind == "volatility" else {"dof_e": 5}
    problem = bayes_dsge.load(config(y, {kind: "e"}, calibration=fixed))
    z, line = problem.unconstrain(problem.initial), np.linspace(-12, 7, 120)
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2, 1)
    potentials = jax.vmap(lambda latent: problem.joint_potential(z, latent))(grid)
    total = special.logsumexp(-potentials) + 2 * np.log(line[1] - line[0])
    exact = volatility_on_a_grid(y)[0] if kind == "volatility" else student(y, 1, 5).sum()
    assert total - problem.priors.log_density_of_z(z) == pytest.approx(exact, abs=1e-6)
    with pytest.raises(InputError, match="joint_potential"):
        problem.log_likelihood(problem.initial)


def test_scales_have_a_mean_square_of_one():
    both, rng, values = Volatility(["e"], ["e"]), np.random.default_rng(0), FIXED | {"dof_e": 9.0}
    squares = both.scales(values, both.from_prior(values, (200_000, 5), rng))["e"] ** 2
    np.testing.assert_allclose(squares.mean(axis=0), 1, rtol=0.04)


def test_the_smoother_and_the_forecast_integrate_over_the_volatility():
    y = np.array([0.1, -0.2, 0.1, 0.3, -0.1, 1.5, -4.0, 3.0])
    analysis = Analysis(
        config(y, {"volatility": "e"}, calibration=FIXED), pd.DataFrame({"stderr_e": [1.0] * 1000})
    )
    _, scales, variance = volatility_on_a_grid(y)
    np.testing.assert_allclose(analysis.draw_set.history.sizes().mean("draw")[0], scales, rtol=0.06)
    assert analysis.forecast(1).std() == pytest.approx(np.sqrt(variance), rel=0.15)


def test_a_run_finds_the_exact_posterior_and_a_round_takes_a_new_outlier(tmp_path, do_round):
    y = stats.t.rvs(4, size=60, random_state=np.random.default_rng(3))
    stated = config(y, {"student_t": ["e"]}, report={"draws": 100})
    run = bayes_dsge.estimate(stated, out=tmp_path / "run", quiet=True)
    assert run.record.converged
    sd, nu = np.meshgrid(np.linspace(0.5, 6, 300), np.linspace(2.001, 45, 600))
    priors = run.problem.priors
    log = student(y[:, None, None], sd, nu).sum(axis=0)
    weights = special.softmax(log + priors["stderr_e"].logpdf(sd) + priors["dof_e"].logpdf(nu))
    for name, grid in ("stderr_e", sd), ("dof_e", nu):
        row = run.summary.loc[name]
        assert abs(row["mean"] - (weights * grid).sum()) < 3.5 * row["mcse_mean"]
    assert run.latent.shape[2:] == (60, 1)
    sizes = pd.read_csv(run.path / "tables" / "smoothed_shock_sizes.csv")
    assert sizes["mean"].argmax() == np.abs(y).argmax()
    assert "incomplete" not in (run.path / "report.html").read_text()
    with pytest.raises(InputError, match="no marginal likelihood"):
        bayes_dsge.compare(run)

    longer = pd.DataFrame({"y": [*y, 30.0]})
    analysis = Analysis(run)
    assert analysis.draw_set.history.sizes().max() < 30
    table = do_round(source=run, horizon=2, draws=100, data={"path": longer}).tables["forecast"]
    assert np.abs(table["mean"]).max() < 1e-9


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"sampler": {"method": "rwmh"}}, "sampler.method to auto"),
        ({"calibration": {"dof_e": 2}}, "between 2 and inf"),
        ({"priors": {"dof_e": {"family": "gamma", "mean": 6, "sd": 2}}}, "such a `support`"),
    ],
)
def test_faults_are_named(sections, message):
    with pytest.raises(InputError, match=message):
        bayes_dsge.load(config(np.ones(5), {"student_t": "e"}, **sections))
