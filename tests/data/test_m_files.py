"""`.m` data files give MATLAB's numbers, or are refused at the line that cannot be followed."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.spec import Reading
from bayes_dsge.data.table import read_table
from bayes_dsge.matlab import limits

NAN = np.nan
ZEROS = "0 " * 60
"""Enough to make a matrix a long one, which is read in one piece."""


@pytest.fixture
def table(tmp_path):
    (tmp_path / "raw.dat").write_text("% output, hours\n1 10\n2 20\n4 40\n")
    (tmp_path / "holed.csv").write_text("1,,3\n4,5,\n")
    (tmp_path / "base.m").write_text("x = [1; 2; 4];\nz = rand(3, 1);\n")
    (tmp_path / "twice.m").write_text("function y = twice(x)\ny = 2*x;\nend\n")
    saved = {"y": [[1.0], [2.0]], "mask": [True, True], "whole": np.int32([5, 7])}
    savemat(tmp_path / "saved.mat", saved)

    def table(code, **options):
        (tmp_path / "data.m").write_text(code.replace("|", "\n"))
        return read_table(tmp_path / "data.m", Reading(**options), ["y"])

    return table


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("clear all; close all; clc|d = [1 2|3 4];|y = d(:, 2);|clear d", [2, 4]),
        ("y = [1 2 3]; x = 7; clearvars -except x|y(2) = x;", [0, 7]),
        ("load raw.dat;|y = raw(:, 2);", [10, 20, 40]),
        ("d = load('raw.dat');|y = diff(d(:, 1));", [1, 2]),
        ("s = load('saved.mat');|y = 100*s.y;", [100, 200]),
        ("load saved|y = y(mask);", [1, 2]),
        ("base;|y = twice(x);", [2, 4, 8]),
        ("run('base.m')|y = nan(size(x));|y(2:end) = diff(x);", [NAN, 1, 2]),
        ("y = demean([1; NaN; 5]);", [-2, NAN, 2]),
        ("y = detrend([0 3 0 3]);", [-0.6, 1.8, -1.8, 0.6]),
        ("y = flipud(vertcat(1, [2; 3])); y(1) = [];", [2, 1]),
        ("d = reshape(1:6, [], 2); d(2, :) = []; y = d(:, 2);", [4, 6]),
        ("y = [1 2] > 1; # it's a dummy ...|z = 3;", [0, 1]),
        (
            f"y = [1 -2, 3d1 ... more|.5 +1.E-1 NaN {ZEROS}]';",
            [1, -2, 30, 0.5, 0.1, NAN] + [0] * 60,
        ),
        (f"y = [1 - 2 3-1 {ZEROS}];", [-1, 2] + [0] * 60),
        (f"d = [|1 {ZEROS}; % one|%{{|9|%}}||2 {ZEROS}|]; y = d(:, 1);", [1, 2]),
    ],
)
def test_scripts(table, code, expected):
    np.testing.assert_allclose(table(code).series("y"), expected, atol=1e-15)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("base|y = x + z;", "base.m, line 2: Cannot compute 'y': `rand`"),
        ("Y = [1 2];|y = hpfilter(Y);", "line 2: Cannot compute 'y'"),
        ("y = [1 2];|if rand > 0.5|y = 2*y;|end", "line 2: Cannot compute 'y'"),
        ("y = [1 2];|y += 1;", "line 2: Cannot compute 'y'"),
        ("y = log([NaN; -2; 1]);", "line 1: .*not a real number"),
        ("load saved|y = whole/2;", "line 1: .*int32"),
        ("y = [1 2];|adjust", "line 2: Cannot run `adjust`, which could change the data"),
        ("y = [1 2];|z = evalc('y = 2*y');", "line 2: Cannot run"),
        ("y = [1 2];|load absent.dat", "line 2: .*no file 'absent.dat'"),
        ("load holed.csv|y = holed(:, 2);", "line 1: .*holed.csv cannot be read"),
        ("y = [1|2];|3 4];", "line 3: .*brackets"),
        ("y = [1 2];|z = [1|y = 2*y;", "line 2: .*brackets"),
        ("y = [1 2|3];", "line 1: .*differ in length"),
        (f"x = [{ZEROS}|{ZEROS}];|y = [{ZEROS}|1];", "line 3: .*differ in length"),
        (f"inf = 2;|y = [inf {ZEROS}];", "line 2: .*`inf` is a variable"),
        ("y = [1 2];|INIT__ = dates('1990Q1');", "line 2: Cannot compute 'INIT__'"),
        ("y = [1 2];|date = datenum(1990, [1 4], 1);", "line 2: Cannot compute 'date'"),
        ("y = zeros(1e6, 1);", "limit of 500,000"),
        ("y = [1 2];|data", "nests more than 64"),
    ],
)
def test_refusals(table, code, message):
    with pytest.raises(InputError, match=message):
        table(code).series("y")


def test_what_cannot_be_computed_does_no_harm_unless_it_is_used(table):
    found = table("y = [1 2];|date = datenum(1990, [1 4], 1);|plot(date, y)", date_column=False)
    assert found.series("y").tolist() == [1, 2]
    with pytest.raises(InputError, match="Cannot compute 'date'"):
        found.frame()


def test_the_times_by_which_a_sample_is_cut_are_not_its_dates(table):
    series = table("when = (1979:0.25:1980.75)'; x = (1:8)'.^2; y = x(when >= 1980);").series("y")
    assert series.dropna().to_dict() == {1: 25, 2: 36, 3: 49, 4: 64}


def test_a_long_matrix_is_not_read_entry_by_entry(table, monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 100)
    numbers = np.random.default_rng(0).normal(size=3000).tolist()
    code = f"x = [|{'|'.join(map(repr, numbers))}|];|y = x;"
    assert table(code).series("y").tolist() == numbers


def test_reading_needs_no_jax(tmp_path):
    (tmp_path / "a.m").write_text("y = log([1 2]);")
    code = "import sys; from pathlib import Path; from bayes_dsge.data.matlab import read_m; "
    code += "read_m(Path(sys.argv[1]), None); sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.m"], check=True)
