"""What real projects do around a model: driver scripts, their own data, other forms of prior."""

import struct

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.io import savemat

from bayes_dsge._base.errors import InputError
from bayes_dsge.config.loading import build_model, load, load_data
from bayes_dsge.config.reading import read_config
from bayes_dsge.dynare.read.reader import read_mod
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.posterior.priors.spec import PriorSpec

MODEL = """var y; varexo e; parameters rho;
rho = 0.5;
model; y = rho*y(-1) + e; end;
shocks; var e; stderr 0.5; end; varobs y;
"""
PRIOR = "estimated_params; rho, beta_pdf, 0.6, 0.1; end;\n"
Y = [0.3, -0.1, 0.4, 0.2, -0.5, 0.1]


@pytest.fixture
def sample(write):
    """The observations that this code and these options read."""

    def sample(options, code=""):
        path = write(f"{MODEL}{PRIOR}{code}\nestimation({options});")
        config = read_config(path)
        config.mod.vet()
        return load_data(config)

    return sample


def csv(labels, values=Y):
    return "date,y\n" + "".join(f"{a},{b}\n" for a, b in zip(labels, values, strict=True))


@pytest.mark.parametrize(
    "call",
    ["dynare model noclearall -Dsize=3", "eval(sprintf('dynare %s -Dsize=%d', name, 3));"],
)
def test_a_driver_script_sets_values_and_macros(write, call):
    write(MODEL.replace("0.5;", "0.5;\nif exist('chosen', 'var')\nrho = chosen/@{size};\nend", 1))
    script = write(f"clear all; name = 'model';\nchosen = 0.9;\n{call}\nplot(y_e)", "main.m")
    assert build_model(read_config(script)).calibration["rho"] == pytest.approx(0.3)
    changed = read_config(script, {"options.size": 2})
    assert build_model(changed).calibration["rho"] == pytest.approx(0.45)


@pytest.mark.parametrize(
    "code",
    ["save own y;", "save('own.mat', 'y');", "datatomfile('own', []);", "dynasave(own) y;"],
)
def test_a_simulated_sample_is_the_same_however_it_is_saved(sample, code):
    simulation = "stoch_simul(order=1, periods=150);\n"
    found = sample("datafile=own, first_obs=101", simulation + code)
    whole = sample("datafile=own", simulation + "save own")
    assert found.simulated
    assert found.frame["y"].tolist() == whole.frame["y"].tolist()[100:]
    reseeded = sample("datafile=own", f"set_dynare_seed(3);\n{simulation}save own")
    assert not reseeded.frame.equals(whole.frame)


def test_data_that_the_file_prepares_is_not_called_simulated(sample, write):
    write(f"raw = {Y}';", "source.m")
    found = sample("datafile=ready", "source\nverbatim;\ny = 100*raw;\nend;\nsave ready y")
    assert found.frame["y"].tolist() == pytest.approx(100 * np.array(Y))
    assert not found.simulated


def test_a_sample_that_cannot_be_followed_is_refused(sample):
    with pytest.raises(InputError, match="itself writes 'own', which cannot be followed"):
        sample("datafile=own", "verbatim;\ny = randn(9, 1);\nend;\nsave own y")


@pytest.mark.parametrize(
    "code",
    [
        "data(file='dated.csv', first_obs=1990Q3, nobs=3);",
        "data(first_obs=1990Q3, last_obs=1991Q1, file=dated);",
        "set_time(1990Q1); data(file=plain, first_obs=1990Q3, nobs=3);",
        "set_time(1990Q3); data(file=dated, first_obs=1990Q3, nobs=3);",
        "set_time(1990Q3); data(file=series, first_obs=1990Q3, nobs=3);",
    ],
)
def test_the_data_command(sample, write, code):
    write(csv(pd.period_range("1990Q1", periods=6, freq="Q")), "dated.csv")
    write(f"y = {Y}';", "plain.m")
    write(f"FREQ__ = 4; INIT__ = '1990Q1'; y = {Y}';", "series.m")
    found = sample("mh_replic=0", code).frame["y"]
    assert (str(found.index[0]), found.tolist()) == ("1990Q3", Y[2:5])


@pytest.mark.parametrize(
    "labels",
    [
        ["1990H1", "1990H2", "1991H1", "1991H2", "1992H1", "1992H2"],
        ["1990S1", "1990S2", "1991S1", "1991S2", "1992S1", "1992S2"],
        [f"1990W{week}" for week in range(1, 7)],
        pd.date_range("1990-01-05", periods=6, freq="7D").strftime("%Y-%m-%d"),
        pd.date_range("1990-01-01", periods=6, freq="6MS").strftime("%Y-%m-%d"),
        ["1991Q2", "1991Q1", "1990Q4", "1990Q3", "1990Q2", "1990Q1"],
        ["1990Q1", "1990Q2", "1991Q1", "1991Q2", "1991Q3", "1991Q4"],
    ],
)
def test_each_row_is_the_next_period_whatever_its_date(sample, write, said, labels):
    write(csv(labels), "data.csv")
    assert sample("datafile=data").frame["y"].tolist() == Y
    assert ("not consecutive" in said()) == ("Q" in labels[0])


def test_a_row_of_gaps_is_a_period_and_a_blank_line_is_not(sample, write):
    write("y,z\nNaN,NaN\n0.3,1\n\n,\n0.4,2\nNaN,NaN\n\n", "data.csv")
    found = sample("datafile=data").frame["y"].tolist()
    assert found == pytest.approx([np.nan, 0.3, np.nan, 0.4, np.nan], nan_ok=True)


def test_a_sheet_starts_at_its_first_numbers_and_a_later_empty_row_is_a_period(sample, tmp_path):
    growth = [np.nan, 0.3, np.nan, 0.4]
    pd.DataFrame({"level": range(4), "y": growth}).to_excel(tmp_path / "data.xlsx", index=False)
    found = sample("datafile=data, xls_range=B1:B5").frame["y"].tolist()
    assert found == pytest.approx(growth[1:], nan_ok=True)
    assert sample("datafile=data").frame["y"].tolist() == pytest.approx(growth, nan_ok=True)


@pytest.mark.parametrize(
    ("call", "column"),
    [
        ("'book.xlsx'", 2),
        ("'book', 1, 'C2:C7'", 1),
        ("'book', 'Sheet1'", 2),
        ("'book', 'B1:D9'", 2),
    ],
)
def test_a_data_script_may_read_a_workbook(sample, write, tmp_path, call, column):
    sheet = pd.DataFrame({"label": list("abcdef"), "x": range(6), "y": Y})
    sheet.to_excel(tmp_path / "book.xlsx", index=False)
    write(f"[numbers, text] = xlsread({call});\ny = numbers(:, {column});", "data.m")
    assert sample("datafile=data").frame["y"].tolist() == Y


def test_xlsread_gives_the_headings_too(sample, write, tmp_path):
    pd.DataFrame({"x": range(6), "GDP": Y}).to_excel(tmp_path / "book.xlsx", index=False)
    write("[n, text] = xlsread('book');\ny = n(:, strcmp('GDP', text(1, :)));", "data.m")
    assert sample("datafile=data").frame["y"].tolist() == Y


def test_xlsread_refuses_dates_which_would_shift_its_columns(sample, write, tmp_path):
    pd.DataFrame({"y": Y}, pd.date_range("2000", periods=6)).to_excel(tmp_path / "book.xlsx")
    write("numbers = xlsread('book.xlsx');\ny = numbers(:, 1);", "data.m")
    with pytest.raises(InputError, match="a range without the dates"):
        sample("datafile=data")


def test_datenums_date_a_mat_file(sample, tmp_path):
    days = [day.toordinal() + 366.0 for day in pd.date_range("1990-01-01", periods=6, freq="QS")]
    savemat(tmp_path / "data.mat", {"date": days, "y": Y})
    assert str(sample("datafile=data").frame.index[-1]) == "1991Q2"


def test_objects_beside_the_series_of_a_mat_file_are_passed_over(sample, tmp_path):
    """A table, a string or a datetime is an array of class 17, with no dimensions."""
    savemat(tmp_path / "data.mat", {"y": Y})
    names = b"".join(struct.pack("<HH4s", 1, 4, name) for name in (b"when", b"MCOS", b"date"))
    opaque = struct.pack("<6I", 14, 16 + len(names), 6, 8, 17, 0) + names
    plain = (tmp_path / "data.mat").read_bytes()
    (tmp_path / "data.mat").write_bytes(plain[:128] + opaque + plain[128:])
    assert sample("datafile=data").frame["y"].tolist() == Y


def test_stata_value_labels_leave_the_numbers(write, tmp_path):
    frame = pd.DataFrame({"y": [1, 2, 3, 2, 1, 9]})
    frame.to_stata(tmp_path / "data.dta", write_index=False, value_labels={"y": {9: "peak"}})
    path = write(f"{MODEL}{PRIOR}estimation;")
    found = load_data(read_config(path, {"data.path": str(tmp_path / "data.dta")})).frame
    assert found["y"].tolist() == frame["y"].tolist()


def test_priors_stated_one_by_one(write):
    statements = """rho.prior(shape=beta, mean=(1 + 0.2)/2, variance=0.1^2, domain=[-1 1]);
    rho.options(init=0.3, bounds=[0.1 0.9]); std(e).prior(shape=inv_gamma, mean=0.5, stdev=2);"""
    block = """estimated_params; rho, 0.3, 0.1, 0.9, beta_pdf, 0.6, 0.1, -1, 1;
    stderr e, inv_gamma_pdf, 0.5, 2; end;"""
    first, second = (read_mod(write(MODEL + code)).config["priors"] for code in (statements, block))
    assert first == second


@pytest.mark.parametrize(
    ("arguments", "shape"),
    [
        ("2, 0.25, 1, 1", "gamma_pdf, {}, 0.5, 1"),
        ("0.7, 0.01, 4", "beta_pdf, {}, 0.1"),
        ("0.7, 0.04, 2", "inv_gamma2_pdf, {}, 0.2"),
        ("0.7, 0.04, 3", "inv_gamma_pdf, {}, 0.2"),
    ],
)
def test_a_prior_by_its_mode_peaks_there(write, arguments, shape):
    line = shape.format(f"mode_and_variance_to_mean({arguments})")
    spec = read_mod(write(f"{MODEL}estimated_params; rho, {line}; end;")).config["priors"]["rho"]
    prior, mode = Priors({"rho": spec}), float(arguments.split(",")[0])
    below, at, above = (prior.log_density(np.array([mode + step])) for step in (-1e-4, 0, 1e-4))
    assert at > max(below, above)


def test_options_of_later_releases_are_no_reason_to_refuse(sample, write):
    write(f"y = {Y}';", "data.m")
    sample("datafile=data, nodecomposition, use_pct, mh_initialize_later=1, updated_covariance")


def test_identification_leaves_the_prior_means_as_in_dynare(write, said):
    assert read_mod(write(f"{MODEL}{PRIOR}identification; stoch_simul;")).model.parameters == {
        "rho": 0.6
    }
    assert "at the prior means, where `identification`" in said()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("estimated_params_init;\nrho, 1.2; end;", r"1.2, from model.mod, line 7, .* own range"),
        ("estimated_params_bounds;\nrho, 0.7, 1; end;", r"the prior's mean, .*lower bound .*ne 7"),
        (
            "rho = 1.5;\nestimated_params_init(use_calibration); end;",
            "from the calibration of model.mod, line 6",
        ),
    ],
)
def test_a_start_outside_its_bounds_names_the_line_that_set_it(sample, write, code, message):
    write(f"y = {Y}';", "data.m")
    with pytest.raises(InputError, match=message):
        sample("datafile=data", code)


def test_a_lost_steady_state_names_its_parameter(write):
    write(f"y = {Y}';", "data.m")
    path = write(
        """var y; varexo e; parameters rho a; rho = 0.5; a = 2;
        model; y = (1 - rho)*log(a - 1) + rho*y(-1) + e; end;
        steady_state_model; y = log(a - 1); end; shocks; var e = 1; end; varobs y;
        estimated_params; rho, beta_pdf, 0.6, 0.1; a, gamma_pdf, 0.5, 0.1; end;
        estimation(datafile=data);"""
    )
    with pytest.raises(InputError, match=r"log of -0.5, .*a = 0.5.*with a = 2 in place of 0.5\."):
        load(path)


def test_an_inverse_gamma_by_shape_and_scale_is_told_its_moments():
    with pytest.raises(ValueError, match="given by its `mean` and `sd`") as error:
        PriorSpec(family="inv_gamma", shape=4, scale=0.3)
    square = stats.invgamma(4, scale=0.3)
    root = square.expect(np.sqrt)
    assert f"inv_gamma, mean: {root:.8g}, sd: {(square.mean() - root**2) ** 0.5:.6g}"[:-1] in str(
        error.value
    )
    assert f"inv_gamma2, mean: {square.mean():.8g}, sd: {square.std():.8g}" in str(error.value)
