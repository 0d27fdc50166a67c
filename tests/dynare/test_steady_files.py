"""MATLAB steady-state files, against closed forms at parameters that the file never saw."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import bayes_dsge
from bayes_dsge._base.errors import InputError
from bayes_dsge._base.status import Status
from bayes_dsge.config.reading import read_config
from bayes_dsge.dynare.read.reader import read_mod
from bayes_dsge.solve import Engine
from bayes_dsge.store.model_copy import copy_model

CASES = Path(__file__).parent / "cases"

# The steady state is x = sqrt(a) and y = b/x.
MODEL = """var x y; varexo e; parameters a b;
a = 4; b = 3;
model; x^2 = a + 0.5*(x(-1)^2 - a) + e; x*y = b; end;
shocks; var e; stderr 0.1; end;
steady;
varobs x;
estimated_params; a, gamma_pdf, 4, 1; end;
"""
FILE = """function [ys, params, check] = model_steadystate(ys, exo, M_, options_)
params = M_.params; check = 0;
a = params(1); b = params(2);
{code}
ys = [x; y];
end
{helpers}
"""
SYSTEM = "function r = gaps(v, p)\nr = [v(1)^2 - p.a; v(1)*v(2) - p.b];\nend"


@pytest.fixture
def read(write):
    def read(code, helpers=""):
        write(FILE.format(code=code, helpers=helpers), "model_steadystate.m")
        return read_mod(write(MODEL))

    return read


def solved(mod, a):
    return Engine(mod.model, ["a"]).solve(np.array([a]))


@pytest.mark.parametrize(
    "code",
    [
        "x = sqrt(a); y = b/x;",
        "x = fzero(@(x) x^2 - a, 1); y = b/x;",
        "p = struct('a', a, 'b', b);\n[v, ~, flag] = fsolve(@(v) gaps(v, p), [1; 1], "
        "optimset('Display', 'off'));\nif flag < 1, check = 1; return; end\nx = v(1); y = v(2);",
        "p.a = a; p.b = b; [v, rc] = csolve(@gaps, [1; 1], [], 1e-9, 99, p); x = v(1); y = v(2);",
        "x = 1; step = 1;\nwhile abs(step) > 1e-10\nstep = (a/x - x)/2; x = x + step;\nend\n"
        "y = b/x;",
        "x = 1;\nfor n = 1:500\nold = x; x = (x + a/x)/2;\nif abs(x - old) < 1e-9, break; end\n"
        "end\ny = b/x;",
        "if a > 5\nx = a/sqrt(a);\nelse\nx = exp(log(a)/2);\nend\ny = b/x;",
        "v = [sqrt(a) 0; 0 sqrt(a)] \\ [a; b]; x = v(1); y = v(2);",
        "eval(['q = ' num2str(a, 17) ';']); x = sqrt(q); y = b/x;",
        "s = cell2struct(num2cell(params), M_.param_names, 1); x = sqrt(s.a); y = s.b/x;",
        "x = sqrt(params(strcmp(M_.param_names, 'a'))); y = get_param_by_name('b')/x;",
        "assignin('base', 'kept', a); x = sqrt(evalin('base', 'kept')); y = b/x;",
    ],
)
def test_the_file_is_followed_to_other_parameters(read, code):
    mod = read(code, SYSTEM)
    mod.vet({"data": {"path": "any.csv"}})
    for a in (4.0, 6.25):
        assert solved(mod, a).steady_state == pytest.approx([a**0.5, 3 / a**0.5], abs=1e-12)


def test_a_neighbouring_function_and_the_root_that_the_start_chooses(read, write):
    write(SYSTEM, "gaps.m")
    mod = read("p.a = a; p.b = b; v = fsolve('gaps', [-1; -1], [], p); x = v(1); y = v(2);")
    assert solved(mod, 9.0).steady_state == pytest.approx([-3, -1])


def test_a_parameter_that_the_file_sets_follows_each_draw(read):
    mod = read("x = sqrt(a); y = a; params(2) = x*y;")
    assert solved(mod, 9.0).steady_state == pytest.approx([3, 9])


@pytest.mark.parametrize("failure", ["check = 1; return", "check = 1;", "error('too high')"])
def test_draws_that_the_file_rejects_have_no_steady_state(read, failure):
    mod = read(f"x = sqrt(a); y = b/x;\nif x > 2.5\n{failure}\nend")
    assert solved(mod, 6.0).status == Status.OK
    assert solved(mod, 7.0).status == Status.NO_STEADY_STATE


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 2; y = 1.5;\ncheck = 1;", "line 5: The file sets `check`"),
        ("x = fmincon(@(x) x, 1);\ny = 1;", "line 4: .*`fmincon` is not defined"),
        ("x = fsolve(@(x) x^2 + a, 1); y = 1;", "line 4: .*`fsolve` finds no root"),
        ("x = sqrt(-a); y = 1;", "no real, finite number for x"),
        ("x = 2; y = [];", "`ys` has 1 entries, and needs 2: there is none for y"),
    ],
)
def test_failures_name_their_line(read, code, message):
    with pytest.raises(InputError, match=f"model_steadystate.m, .*{message}"):
        read(code)


def test_a_wrong_steady_state_names_the_equation(read):
    with pytest.raises(InputError, match="residuals are in 'equation 2"):
        solved(read("x = 2; y = 1;"), 4.0)


def test_what_cannot_be_differentiated_stops_only_an_estimation(read):
    mod = read("x = sqrt(gamma(a + 1)/gamma(a)); y = b/x;")
    assert solved(mod, 4.0).steady_state == pytest.approx([2, 1.5])
    with pytest.raises(InputError, match=r"line 4: This line cannot be differentiated.* on a"):
        mod.vet({"data": {"path": "any.csv"}})


def test_the_gradient_passes_through_the_solver():
    problem = bayes_dsge.load(CASES / "steady_state_file/m.mod")
    at, step = problem.initial, 1e-6
    density = jax.jit(jax.value_and_grad(problem.log_posterior))
    up, down = (float(density(at | {"alpha": at["alpha"] + h})[0]) for h in (step, -step))
    assert float(density(at)[1]["alpha"]) == pytest.approx((up - down) / 2 / step, rel=1e-6)


def test_a_folders_copy_of_the_model_keeps_its_steady_state_file(tmp_path):
    source = shutil.copytree(CASES / "old_steady_state_file", tmp_path / "source")
    (folder := tmp_path / "run").mkdir()
    name = copy_model(read_config(source / "m.mod"), folder)
    shutil.rmtree(source)
    assert "k_ss" in Engine(read_mod(folder / name).model).steady.structure.derived
