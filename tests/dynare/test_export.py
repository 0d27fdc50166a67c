"""Exported files, read back. scripts/validate-dynare runs them through Dynare as well."""

import jax.numpy as jnp
import numpy as np
import pytest

from bayes_dsge import Model
from bayes_dsge.cli import main
from bayes_dsge.config.loading import load_data
from bayes_dsge.config.models import library, python_model
from bayes_dsge.config.reading import read_config
from bayes_dsge.dynare.read.reader import read_mod
from bayes_dsge.dynare.write.writer import Writer
from bayes_dsge.model.structure import Structure
from bayes_dsge.solve import solve


def export(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["export", *map(str, arguments)])
    return stopped.value.code


@pytest.fixture
def again(write):
    return lambda model: read_mod(write(Writer(model).text())).model


def assert_alike(first, second):
    a, b = solve(first), solve(second)
    assert b.steady_state == pytest.approx(a.steady_state, rel=1e-9, abs=1e-9)
    np.testing.assert_allclose(*(x.rule.responses(8) for x in (a, b)), rtol=1e-7, atol=1e-8)


def small(steady_state=None, right=lambda x, p: jnp.sqrt(p.a + x(-1).y), **more):
    return Model(
        variables="y",
        shocks={"e": 0.1},
        parameters={"a": 2.0, "b": 1.0},
        equations=lambda x, e, p: {"law": x.y - p.b * right(x, p) - e.e},
        steady_state=steady_state,
        **more,
    )


@pytest.mark.parametrize("name", library())
def test_library_models(name, again):
    model = python_model(name, {})
    assert_alike(model, again(model))


def test_a_fixed_point_is_unrolled_and_follows_the_parameters(again):
    model = small(lambda x, p: {"y": jnp.sqrt(p.a + x.y)}, guess={"y": 1})
    assert "@#for" in Writer(model).text()
    assert solve(Structure(again(model)).at({"a": 6})).steady_state == pytest.approx([3])


def test_frozen_targets_warn(again, said):
    assert "initval" in Writer(small(guess={"y": 1})).text() and not said()
    model = small(guess={"y": 1}, targets=lambda x, p: {"b": x.y - 7})
    assert again(model).parameters["b"] == pytest.approx(7 / 3)
    assert "b as numbers. These are frozen" in said()


def test_a_branch_with_no_value_neither_spreads_nor_vanishes(again):
    model = small(
        lambda x, p: {"y": jnp.where(p.a > 0, p.a, jnp.nan)},
        lambda x, p: jnp.where(x.y > 0, p.a, jnp.log(-x.y)),
    )
    assert_alike(model, again(model))
    with pytest.raises(ValueError, match="not finite"):
        solve(Structure(again(model)).at({"a": -1}))


def test_names_that_dynare_reserves(again, said):
    model = Model(
        variables=["growth", "π"],
        shocks={"end": 1},
        parameters={"if": 0.5},
        equations=lambda x, e, p: {
            "it's; //": x.growth - p["if"] * x(-1).growth - e.end,
            "b": x["π"] - 2 * x.growth,
        },
    )
    assert_alike(model, again(model))
    assert "growth as growth_" in said()


@pytest.mark.parametrize("name", ["priors", "in_logs", "demeaned", "wide_start", "variance_prior"])
def test_priors_data_and_options_survive(name, files, tmp_path):
    source, out = files / f"{name}.mod", tmp_path / "new/copy.mod"
    assert export(source, "--out", out) == 0
    before, after = read_config(source), read_config(out)
    for section in ("likelihood", "system_priors"):
        assert getattr(after.settings, section) == getattr(before.settings, section)
    assert list(after.priors) == list(before.priors)
    for key, prior in before.priors.items():
        new = after.priors[key]
        assert (new.family, new.start) == (prior.family, prior.start)
        assert [*new.moments, *new.bounds] == pytest.approx([*prior.moments, *prior.bounds])
    np.testing.assert_allclose(load_data(after).frame, load_data(before).frame, atol=1e-14)


def test_nothing_is_overwritten(write, capsys):
    mine = write("mine", "mine.mod")
    assert export("us_bloc", "--out", mine) == 2 and mine.read_text() == "mine"
    assert export("us_bloc", "--out", mine.with_name("my-model.mod")) == 2
    assert "Dynare cannot run a file named" in capsys.readouterr().err
