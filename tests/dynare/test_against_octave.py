"""Generated MATLAB expressions have Octave's value here, or none at all."""

import random
import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat

from bayes_dsge.matlab import script
from bayes_dsge.matlab.values import Unknown

pytestmark = pytest.mark.skipif(not shutil.which("octave-cli"), reason="no Octave")

START = """a = 2; b = -0.75; r = [3 -1 0.5]; c = [0.25; 2; -4];
M = [2 1 0; 1 3 0.5; 4 0 1.5]; I = full(eye(3));"""
ATOMS, OPERATORS, OF_ONE, OF_TWO, ALONG = map(
    str.split,
    [
        "0 1 2 3 0.5 .25 1e-1 2. 7 pi a b r c M r c M true NaN [] 1:3 I ones(1,3)",
        "+ - * / \\ .* ./ .^ ^ + - * .* < <= > >= == ~= & | : && ||",
        """abs exp log sqrt sin cos tan atan tanh erf floor ceil round fix sign log10 log1p gamma
        sum prod mean median std var max min cumsum cumprod diff sort any all numel length size
        isempty isscalar isvector isnan isfinite find diag trace det inv norm transpose flipud
        fliplr not""",
        "mod rem max min power kron isequal dot horzcat vertcat ismember",
        "sum prod mean median cumsum cumprod sort any all size",
    ],
)
POSITIONS = ["1", "2", "end", "end-1", ":", "1:2", "2:end", "[3 1]", "[1;2]", "end:-1:1"]


def expression(rng, depth):
    if depth == 0:
        return rng.choice(ATOMS)
    x, y = (expression(rng, rng.randrange(depth)) for _ in range(2))
    i, j, name = rng.choice(POSITIONS), rng.choice(POSITIONS), rng.choice("rcM")
    space, operator = rng.choice(["", " "]), rng.choice(OPERATORS)
    if not space and (y[0] in "+-" or x[-1] == "."):  # `--` is an operator in Octave.
        space = " "
    forms = [
        *[f"{x}{space}{operator}{space}{y}"] * 4,
        f"({x}) {operator} ({y})",
        f"{rng.choice('-+~')} {x}",
        f"({x})'",
        f"{name}'{operator}{space}{y}",
        f"[{x}{rng.choice([' ', ', ', '; ', ' -', ' - '])}({y})]",
        *[f"{rng.choice(OF_ONE)}({x})"] * 3,
        f"{rng.choice(OF_TWO)}({x}, {y})",
        f"{rng.choice(ALONG)}({x}, {rng.choice('12')})",
        rng.choice([f"{name}({i})", f"{name}({i}, {j})", f"{name}({name} > {x})"]),
        rng.choice([f"find({x}, 1)", f"find({x}, 2, 'last')"]),
        rng.choice([f"repmat({x}, 2, 1)", f"reshape({x}, [], 1)", f"linspace({x}, {y}, 3)"]),
    ]
    return rng.choice(forms)


def from_octave(folder, cases):
    """Those that it can compute."""
    lines = [
        f'try, eval("x{i} = double({case});"); end'.replace("\\", "\\\\")
        for i, case in enumerate(cases)
    ]
    code = "\n".join([START, "warning off", *lines, "save('-v6', 'found.mat', 'x*');"])
    (folder / "theirs.m").write_text(code)
    subprocess.run(["octave-cli", "theirs.m"], cwd=folder, capture_output=True, check=True)
    return {name: x for name, x in loadmat(folder / "found.mat").items() if name[0] == "x"}


def alike(ours, theirs):
    if not theirs.size:  # MATLAB and Octave differ in the shapes of empty results.
        return not ours.size
    return ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-9, 1e-12, equal_nan=True)


@pytest.mark.parametrize("seed", range(2))
def test_generated_expressions(tmp_path, seed):
    rng = random.Random(seed)
    cases = [expression(rng, 3) for _ in range(1500)]
    theirs = from_octave(tmp_path, cases)
    lines = [f"x{i} = {case};" for i, case in enumerate(cases) if f"x{i}" in theirs]
    (path := tmp_path / "ours.m").write_text("\n".join([START, *lines]))
    ours = script.variables(path, 10**6, None)
    computed = [name for name in theirs if not isinstance(ours[name], Unknown)]
    wrong = [
        f"{cases[int(name[1:])]} is {theirs[name].tolist()}, not {ours[name].tolist()}"
        for name in computed
        if not alike(ours[name], theirs[name])
    ]
    assert not wrong, "\n".join(sorted(wrong, key=len))
    assert len(computed) > 0.85 * len(theirs) > 800
