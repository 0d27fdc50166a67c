"""The three papers' models against Dynare 5.3's solutions of the same equations."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_dsge import InputError
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.model.structure import Structure
from bayes_dsge.models import dual_labour, shadow_economy, staggered_wages
from bayes_dsge.solve import solve

DYNARE = json.loads(Path(__file__).with_name("dynare_answers.json").read_text())
MODELS = {
    "dual_labour": dual_labour.model(),
    "staggered_wages": staggered_wages.model(),
    "staggered_wages_nonlinear": staggered_wages.model(form="nonlinear"),
    **{
        f"ch{chapter}_{word}_sector": shadow_economy.model(chapter, sectors)
        for chapter in (1, 2, 3)
        for sectors, word in ((1, "one"), (2, "two"))
    },
}


@cache
def structure(name):
    return Structure(MODELS[name])


@pytest.mark.parametrize("name", DYNARE)
def test_steady_state_and_responses_equal_dynare(name):
    expected, model = DYNARE[name], MODELS[name]
    assert sorted(expected["variables"].split()) == sorted(model.variables)
    solution = solve(structure(name), expected["variables"].split())
    np.testing.assert_allclose(solution.steady_state, expected["steady_state"], rtol=0, atol=1e-7)
    paths = solution.rule.responses(21)
    assert set(expected["responses"]) == {shock for shock, size in model.shocks.items() if size}
    for shock, by_horizon in expected["responses"].items():
        for horizon, values in by_horizon.items():
            ours = paths[int(horizon), :, list(model.shocks).index(shock)]
            np.testing.assert_allclose(ours, values, rtol=0, atol=1e-7)


@pytest.mark.parametrize("wages", ["staggered", "flexible"])
def test_the_linear_form_linearises_the_nonlinear_one(wages):
    # With equal rigidities and trends in both currencies, exports are a share psi in both forms.
    values = {"pi_bar": 0.04, "pi_bar_s": 0.04, "alpha_s": 0.51, "theta_w": 6}
    names = ["y", "P", "e", "M", "R", "w", "i"]
    levels = solve(Structure(staggered_wages.model("nonlinear", wages)).at(values), names)
    shares = values | {"s_i": levels.steady_state[-1]}
    linear = solve(Structure(staggered_wages.model("linear", wages)).at(shares), names)
    percent = 100 * levels.rule.responses(12)[..., 0] / levels.steady_state
    np.testing.assert_allclose(percent, linear.rule.responses(12)[..., 0], atol=1e-7)


@pytest.mark.parametrize("name", ["staggered_wages", "staggered_wages_nonlinear"])
@pytest.mark.parametrize("beyond", [{"theta_p": 54.0}, {"pi_bar": 0.055}])
def test_staggered_wages_has_no_steady_state_beyond_the_dispersion_bound(name, beyond):
    with pytest.raises(NoSolution) as error:
        solve(structure(name).at(beyond))
    assert error.value.status == Status.NO_STEADY_STATE


@pytest.mark.parametrize("values", [{"vs_H": 0.75, "vs_M": 0.2}, {"phi_pi": 0.19}, {"phi_e": 0}])
def test_dual_labour_has_no_unique_solution_at(values):
    with pytest.raises(NoSolution):
        solve(structure("dual_labour").at(values))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.05, 0.9), st.floats(0.1, 0.6), st.floats(0.6, 1.0), st.floats(0.0, 0.3))
def test_the_shadow_economy_meets_its_targets(size, share, ratio, tax):
    values = {"SH": size, "theta": share, "c_ratio": ratio, "tau_c": tax}
    names = ["y_u", "y_o", "c_rt", "c_r", "l_o", "l_u"]
    y_u, y_o, c_rt, c_r, l_o, l_u = solve(structure("ch3_two_sector").at(values), names)[0]
    np.testing.assert_allclose([y_u / y_o, c_rt / c_r, l_o + l_u], [size, ratio, 0.25])


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (shadow_economy.model, {"chapter": 4}),
        (shadow_economy.model, {"sectors": True}),
        (staggered_wages.model, {"form": "log"}),
        (staggered_wages.model, {"wages": "sticky"}),
    ],
)
def test_a_bad_option_is_named(model, options):
    with pytest.raises(InputError, match=next(iter(options))):
        model(**options)
