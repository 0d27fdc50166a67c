"""MATLAB in a file is followed, or skipped and listed, or refused: never silently dropped."""

import numpy as np
import pytest
from scipy.io import savemat

from bayes_dsge._base.errors import InputError


@pytest.mark.parametrize(
    ("code", "rho"),
    [
        ("a = 2; b = a^-1;\nrho = b;", 0.5),
        ("v = [1 -2 - 1, 4]';\nrho = v(2)/10;", -0.3),
        ("A = [2 0\n0 4];\nx = A\\[1; 1];\nrho = x(2);", 0.25),
        ("n = 0;\nwhile true\nn = n + 1;\nif n > 2, break; end\nend\nrho = n/10;", 0.3),
        ("case_ = 'b';\nswitch case_\ncase 'a'\nrho = 0.1;\ncase {'b'}\nrho = 0.2;\nend", 0.2),
        ("f = @(x) x^2 - 0.49;\nr = fzero(f, [0 1]);\nrho = r;", 0.7),
        ("eval(['r = ' num2str(pi/10) ';']);\nrho = r;", 0.31416),
        ("v = [2 4];\nw = [1 2].^v';\nx = numel(w)/10;\nrho = x;", 0.2),
        ("n = find(ismember({'a', 'b', 'c'}, 'c'));\nrho = n/10;", 0.3),
        ("M_.params(1) = 0.4;", 0.4),
        ("rho = 0.4;\nx = 1; rho = 0.9;", 0.4),
        ("rho = 0.4;\nif rand > 0.5\nx = 1;\nend\nplot(unknown(3));", 0.4),
        ("r = roots([1 -0.5 1 -0.5]);\nr = r(imag(r) == 0);\nrho = r;", 0.5),
        ("r = roots([1 0 0.25]);\nx = real(r(1)*r(2)) + abs(r(1));\nrho = x;", 0.75),
    ],
)
def test_calibrations(process, code, rho):
    assert process(code).model.parameters["rho"] == pytest.approx(rho, abs=1e-12)


def test_a_function_may_declare_its_arguments(process, write):
    checks = "arguments\n  x (1,1) double {mustBePositive}\nend"
    write(f"function y = half(x)\n{checks}\ny = x/2;\nend", "half.m")
    assert process("r = half(0.8);\nrho = r;").model.parameters["rho"] == 0.4


def test_parameters_from_a_mat_file_and_a_script(process, write, tmp_path):
    savemat(tmp_path / "saved.mat", {"rho": 0.3, "s": {"v": np.array([1.0, 2.0])}})
    write("twice = s.v(2)*rho;", "derive.m")
    loop = "for i = 1:M_.param_nbr\neval(['M_.params(i) = ' M_.param_names{i} ';']);\nend"
    assert process(f"load saved\n{loop}").model.parameters["rho"] == 0.3
    mod = process("load('saved.mat');\nderive\nrho = twice;")
    assert mod.model.parameters["rho"] == 0.6
    assert {path.name for path in mod.files} == {"model.mod", "saved.mat", "derive.m"}
    with pytest.raises(InputError, match="set_param_value"):
        process("load saved")


def test_solve_lists_the_commands_that_it_leaves_and_no_harmless_code(process, said):
    mod = process(commands="disp(1)\nstoch_simul(order=1);\nrho = 0.9;\nforecast;\nplot(y_e)")
    mod.warn_of_commands()
    assert mod.model.parameters["rho"] == 0.5
    assert said() == "model.mod: Not done by `solve`: forecast (line 8)."


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = rand;\nrho = x;", "line 2: Cannot compute 'rho'"),
        ("rho = 0.5;\nif rand > 0.5\nrho = 0.6;\nend", "line 3: Cannot compute 'rho'"),
        ("rho = 0.5;\ntry\nset_param_value('rho', 0.6);\nend", "inside `try`"),
        ("rho = 0.5;\nmy_script", "line 3: Cannot run `my_script`"),
        ("rho = 0.5;\nload missing", "line 3.*there is no file 'missing'"),
        ("rho = 0.5;\nM_.params(randi(1)) = 0.6;", "Cannot compute 'rho'"),
        ("rho = 0.5;\nM_.endo_nbr = 2;", "line 3: Changing `M_.endo_nbr`"),
        ("rho = 0.5;\nsystem('touch made');", "line 3: Cannot run"),
        ("x = 0;\nwhile 1\nx = x + 1;\nend\nrho = x;", "too long"),
        ("x = zeros(1e5);\nrho = x(1);", "entries"),
        ("x = (-8)^(1/3);\nrho = x;", "not a real number"),
        ("x = roots([1 0 1]);\nrho = x(1);", "not a real number"),
        ("rho = 0.5;\nerror('too low');", "line 3: The file stops with an error: too low"),
        ("rho = __import__(1);", "Cannot compute 'rho'"),
    ],
)
def test_refusals(process, code, message):
    with pytest.raises(InputError, match=f"model.mod, .*{message}"):
        process(code)


def test_a_function_that_reaches_the_model_is_followed(process, write):
    write("function out = sneak()\nglobal M_\nM_.params(1) = 0.9;\nout = 1;\nend", "sneak.m")
    assert process("rho = 0.5;\nx = sneak();").model.parameters["rho"] == 0.9
    with pytest.raises(InputError, match=r"sneak.m may change global variables"):
        process("rho = 0.5;\ndisp(sneak());")


@pytest.mark.parametrize(("more", "warns"), [("", True), (" rho = rhoo;", False)])
def test_a_misspelt_parameter_is_named_unless_it_is_used(process, said, more, warns):
    process(f"rho = 0.5;\nrhoo = 0.9;\n{more}")
    assert ("line 3: 'rhoo' is set but never used" in said()) == warns
