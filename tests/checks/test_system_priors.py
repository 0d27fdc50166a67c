"""Endogenous priors against Dynare, and priors on the solution against closed forms."""

import shutil
import subprocess

import jax
import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import stats
from scipy.io import savemat

from bayes_dsge import InputError, load
from bayes_dsge._base.errors import ConfigError
from bayes_dsge.checks.before import check_problem
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.model.definition import Model
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.posterior.system_priors.features import Features
from bayes_dsge.posterior.system_priors.formula import Formula
from bayes_dsge.posterior.system_priors.spec import SystemPriors
from bayes_dsge.posterior.system_priors.terms import prior_terms
from bayes_dsge.solve import solve

MODEL = Model(
    variables="a y",
    shocks={"e": 0.8, "u": 0.5},
    parameters={"rho": 0.7, "stderr_y": 0.3},
    equations=lambda x, e, p: {
        "a": x.a - p.rho * x(-1).a - e.e,
        "y": x.y - 1 - 0.5 * x(+1).y - x.a - e.u,
    },
)
MOD = """
var a y; varexo e u; parameters rho; rho = 0.7;
model(linear); a = rho*a(-1) + e; y = 1 + 0.5*y(+1) + a + u; end;
steady_state_model; a = 0; y = 2; end;
shocks; var e; stderr 0.8; var u; stderr 0.5; end;
estimated_params; rho, 0.7, beta_pdf, 0.6, 0.1; stderr y, 0.3, gamma_pdf, 0.3, 0.1; end;
varobs a y;
estimation(datafile='data.mat', mode_compute=0, mh_replic=0, plot_priors=0, presample=2, nograph);
options_.qz_criterium = 1.000001;
for endogenous = [0 1]
  options_.endogenous_prior = endogenous;
  bounds = prior_bounds(bayestopt_, options_.prior_trunc);
  fprintf('POSTERIOR %.12f\\n', -dsge_likelihood([0.3; 0.7], dataset_, dataset_info, options_, ...
      M_, estim_params_, bayestopt_, bounds, oo_));
end
"""
PRIORS = {
    "rho": {"family": "beta", "mean": 0.6, "sd": 0.1, "initial": 0.7},
    "stderr_y": {"family": "gamma", "mean": 0.3, "sd": 0.1},
}
DYNARE = {
    False: (-169.943522407817, -292.089733123976),
    True: (-169.154089207857, -281.370873590799),
}
"""Dynare 5.3's log posterior without and with the endogenous prior, by whether there is a gap."""


def sample(gap=False):
    time = np.arange(40.0)
    frame = pd.DataFrame({"a": np.sin(time**2), "y": 2 + np.sin(time**2) + 2 * np.cos(time**1.5)})
    if gap:
        frame.iloc[6, 1] = np.nan
    return frame


def problem(data=None, **settings):
    data = sample() if data is None else data
    terms = prior_terms(SystemPriors(**settings), MODEL, data, {})
    return Problem(MODEL, data, PRIORS, terms=terms, settings=LikelihoodSettings(presample=2))


@pytest.mark.parametrize("gap", [False, True])
def test_endogenous_prior_equals_dynare(gap):
    built = problem(sample(gap), endogenous=True)
    assert built.log_posterior(built.initial) == pytest.approx(DYNARE[gap][1], abs=1e-8)


@pytest.mark.skipif(not shutil.which("octave"), reason="no Dynare")
@pytest.mark.parametrize("gap", [False, True])
def test_the_recorded_values_are_dynares(tmp_path, gap):
    savemat(tmp_path / "data.mat", sample(gap).to_dict("list"), oned_as="column")
    (tmp_path / "small.mod").write_text(MOD)
    script = "if ~exist('dynare') exit(77); end; dynare small noclearall nolog"
    done = subprocess.run(
        ["octave", "--eval", script], cwd=tmp_path, capture_output=True, text=True
    )
    if done.returncode == 77:
        pytest.skip("no Dynare")
    values = [float(line.split()[1]) for line in done.stdout.splitlines() if "POSTERIOR " in line]
    assert values == pytest.approx(DYNARE[gap], abs=1e-9), (values, done.stderr[-300:])


# y = 2 + k a + u, with k = 1 / (1 - rho / 2).
K, VARIANCE_A = 1 / 0.65, 0.64 / 0.51
VARIANCE_Y = K**2 * VARIANCE_A + 0.25
FORMULAS = {
    "steady_state(y)": 2,
    "response(y, u, 0)": 0.5,
    "response(y, e, 3)": K * 0.8 * 0.7**3,
    "cumulative(y, e, 11)": K * 0.8 * (1 - 0.7**12) / 0.3,
    "std(y)": VARIANCE_Y**0.5,
    "corr(a, 'y')": K * (VARIANCE_A / VARIANCE_Y) ** 0.5,
    "autocorr(y, 2)": 0.49 * K**2 * VARIANCE_A / VARIANCE_Y,
    "variance_share(y, u)": 0.25 / VARIANCE_Y,
    "-log(std(a)^2 / 2) + 1": 1 - np.log(VARIANCE_A / 2),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_features_equal_closed_forms(text):
    features = Features(solve(MODEL), MODEL.variables, list(MODEL.shocks))
    assert Formula(text)(features) == pytest.approx(FORMULAS[text])


def test_feature_priors_join_the_log_prior_with_their_gradient():
    prior = {"family": "normal", "mean": 1, "sd": 2}
    features = {text: {"of": text, **prior} for text in FORMULAS}
    built = problem(sample()[["y"]], features=features)
    evaluate = jax.jit(jax.value_and_grad(built.log_prior))
    value, gradient = evaluate(built.initial)
    own = built.priors.log_density(built.priors.initial)
    assert value == pytest.approx(own + stats.norm(1, 2).logpdf(list(FORMULAS.values())).sum())
    up, down = (evaluate({**built.initial, "rho": 0.7 + h})[0] for h in (1e-6, -1e-6))
    assert gradient["rho"] == pytest.approx(float(up - down) / 2e-6, rel=1e-6)


def test_a_start_that_breaks_a_restriction_is_named():
    sign = {"of": "response(y, u, 0)", "family": "uniform", "lower": -5, "upper": 0}
    finding = check_problem(problem(features={"falls": sign}), quick=True)[0]
    assert (finding.level, finding.names) == ("error", ("falls",))
    assert "0.5" in finding.message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sd(y)", "Did you mean 'std'"),
        ("std(yy)", "Did you mean 'y'"),
        ("response(y, ee, 0)", "not a shock"),
        ("response(y, e)", r"response\(variable, shock, horizon\)"),
        ("response(y, e, -1)", "whole number"),
        ("std(y).real", "cannot use"),
        ("std(y", "not a formula"),
        ("3", "does not depend"),
    ],
)
def test_bad_formulas(text, message):
    with pytest.raises((ConfigError, ValidationError), match=message):
        problem(features={"f": {"of": text, "family": "normal", "mean": 0, "sd": 1}})


def test_endogenous_prior_names_a_series_with_late_gaps():
    data = sample()
    data.iloc[-3, 0] = np.nan
    with pytest.raises(ConfigError, match="without a"):
        problem(data, endogenous=True)
    assert len(problem(data, endogenous=["y"]).terms) == 1


def test_a_feature_may_be_a_python_function():
    def with_feature(function):
        feature = {"of": function, "family": "normal", "mean": 1, "sd": 0.5}
        data = {"path": sample(), "observables": {"y": {}}}
        features = {"features": {"mine": feature}}
        return load({"model": MODEL, "data": data, "priors": PRIORS, "system_priors": features})

    built = with_feature(lambda f: jax.numpy.array([f.response("a", "e", h) for h in (1, 2)]).max())
    own = built.priors.log_density(built.priors.initial)
    assert built.log_prior(built.initial) - own == pytest.approx(stats.norm.logpdf(0.56, 1, 0.5))
    with pytest.raises(InputError, match="'b' is not a variable"):
        with_feature(lambda f: f.std("b"))
