"""A file as people save it gives the likelihood of the clean one."""

import datetime as dt
import io

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlwt
from scipy.stats import multivariate_normal

from bayes_dsge.data.observations import load_observations
from bayes_dsge.data.spec import DataConfig

DATES = pd.period_range("1993Q4", periods=14, freq="Q", name="date")
RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {"output": RNG.normal(size=14).round(4), "real money": RNG.uniform(900, 3000, 14).round(2)},
    DATES,
)
CLEAN.iloc[3, 0] = CLEAN.iloc[6, 0] = CLEAN.iloc[6, 1] = np.nan
OBSERVABLES = {"y": {"column": "output"}, "m": {"column": "real money"}}


def likelihood(values):
    """Of two noisy readings of an AR(1), so that a shifted period changes it."""
    time = np.arange(len(values))
    factor = np.kron(0.8 ** abs(time[:, None] - time), np.outer([1, 100], [1, 100]))
    covariance = factor + np.diag(np.tile([1, 600**2], len(values)))
    flat = (values - [0, 2000]).ravel()
    seen = ~np.isnan(flat)
    return multivariate_normal(cov=covariance[seen][:, seen]).logpdf(flat[seen])


def assert_same(path=None, frame=None, index=DATES, **settings):
    config = DataConfig(path=path, observables=OBSERVABLES, **settings)
    read = load_observations(config, [], frame).frame
    assert list(read.index) == list(index)
    assert np.isfinite(expected := likelihood(CLEAN.to_numpy()))
    assert likelihood(read.to_numpy()) == pytest.approx(expected, abs=1e-10)


def text(sep=",", date=str, number=str, gap="", header=("date", "output", "real money")):
    rows = [
        [date(when), *(gap if np.isnan(value) else number(value) for value in values)]
        for when, *values in CLEAN.itertuples()
    ]
    return "".join(sep.join(row) + "\n" for row in [header, *rows])


def lines(change, **form):
    header, *rows = text(**form).splitlines()
    return "\n".join(change(header, rows))


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


LONG = CLEAN.reset_index().melt("date", var_name="series").astype({"date": str})
TEXTS = {
    "clean": text(),
    "semicolons": text(";"),
    "tabs": text("\t"),
    "bars": text("|"),
    "comma and space": text(", "),
    "spaces": text(" ", gap="NA", header=("date", "output", '"real money"')),
    "aligned": text("    ", gap="NA"),
    "declared separator": "sep=;\n" + text(";"),
    "decimal commas": text(";", number=lambda x: str(x).replace(".", ",")),
    "quoted decimal commas": text(number=lambda x: f'"{x}"'.replace(".", ",")),
    "thousands commas": text(number=lambda x: f'"{x:,}"'),
    "thousands points": text(";", number=european),
    "thousands spaces": text(";", number=lambda x: european(x).replace(".", "\u202f")),
    "thousands apostrophes": text(number=lambda x: f"{x:,}".replace(",", "'")),
    "exponents": text(number=lambda x: f"{x:.8E}"),
    "typographic minus": text(number=lambda x: str(x).replace("-", "\u2212")),
    "accounting minus": text(number=lambda x: f"({-x})" if x < 0 else str(x)),
    "persian digits": text().translate({ord(str(d)): 0x06F0 + d for d in range(10)}),
    "titles": "Table 3: Iran, 1993-2009\nBase year,2010\n\n" + text(),
    "units row": lines(lambda header, rows: [header, ",percent,bn rials", *rows]),
    "footnotes": text() + "\nSource: Central Bank, 2019\n1/ Provisional.\n",
    "total row": text() + "Total,1.5,20000.5\n",
    "empty rows": lines(lambda header, rows: [header, "", *rows[:5], ",,", "", *rows[5:], ",,"]),
    "repeated header": lines(lambda header, rows: [header, *rows[:5], header, *rows[5:]]),
    "header case": text(header=(" DATE", "Output ", "REAL  Money")),
    "unnamed dates": text(header=("", "output", "real_money")),
    "row names of R": text(header=("output", "real money"), gap="NA"),
    "newest first": lines(lambda header, rows: [header, *rows[::-1]]),
    "absent quarter": lines(lambda header, rows: [header, *rows[:6], *rows[7:]]),
    "trailing separators": text().replace("\n", ",\n"),
    "unused text": lines(lambda header, rows: [header + ",note", *(r + ",see 3" for r in rows)]),
    "long": LONG.to_csv(index=False),
    "long without gaps": LONG.dropna().sample(frac=1, random_state=0).to_csv(index=False),
    "dates across": CLEAN.T.rename_axis("series").to_csv(),
    "year and quarter columns": text(
        date=lambda d: f"{d.year},{d.quarter}", header=("year", "quarter", "output", "real money")
    ),
    "year written once": text(
        date=lambda d: f"{d.year if d.quarter == 1 or d == DATES[0] else ''},Q{d.quarter}",
        header=("Year", "Quarter", "output", "real money"),
    ),
    "dated notes over tabs": "# Exported: 2017-03-26\n# Base: 2010\n" + text("\t"),
    "year and quarter in German": lines(
        lambda header, rows: [header, *rows[:6:-1], *rows[5::-1]],
        date=lambda d: f"{d.year},{d.quarter}",
        header=("Jahr", "Quartal", "output", "real money"),
    ),
    **{
        f"unnamed {form}": lines(
            lambda header, rows: [header, *rows[::-1]],
            date=lambda d, form=form: d.strftime(form),
            header=("id", "output", "real money"),
        )
        for form in ("%Y%q", "%Y%m", "%Y%m%d")
    },
    "release dates": lines(
        lambda header, rows: [header + ",released", *(r + ",2020-01-05" for r in rows)]
    ),
    **{f"gap {gap}": text(gap=gap) for gap in ("NA", "..", "#N/A", "NaN", "n/a", ".")},
}
DATE_FORMS = {
    **{
        form: lambda d, form=form: d.strftime(form)
        for form in (
            "%Y-Q%q",
            "Q%q %Y",
            "%Y:%q",
            "%Y:0%q",
            "%Yq%q",
            "%Y Q%q",
            "%qQ%y",
            "%Y.%q",
            "%Y%q",
        )
    },
    **{
        f"{edge} {form}": lambda d, form=form, edge=edge: d.asfreq("D", edge).strftime(form)
        for edge in ("start", "end")
        for form in (
            "%Y-%m-%d",
            "%Y-%m-%dT00:00:00",
            "%Y-%m",
            "%YM%m",
            "%b %Y",
            "%d-%b-%y",
            "%Y%m%d",
        )
    },
    "day first": lambda d: d.end_time.strftime("%d/%m/%Y"),
    "month first": lambda d: d.end_time.strftime("%m/%d/%Y"),
    "decimal": lambda d: str(d.year + (d.quarter - 1) / 4),
    "roman": lambda d: f"{d.year}-{('I', 'II', 'III', 'IV')[d.quarter - 1]}",
    "excel serial": lambda d: str((d.start_time - pd.Timestamp("1899-12-30")).days),
    "words": lambda d: f"{('First', 'Second', 'Third', 'Fourth')[d.quarter - 1]} quarter {d.year}",
    "provisional": lambda d: f"{d}*" if d == DATES[-1] else str(d),
}


@pytest.mark.parametrize("form", [*TEXTS, *DATE_FORMS])
def test_text_forms(tmp_path, form):
    path = tmp_path / "data.csv"
    path.write_text(TEXTS[form] if form in TEXTS else text(date=DATE_FORMS[form]), "utf-8")
    assert_same(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    path = tmp_path / "data.txt"
    path.write_bytes(("Données in €\n" + text("\t")).replace("\n", newline).encode(encoding))
    assert_same(path)


def iranian(date):
    shifted = date - 1
    return f"{shifted.year - 621}Q{shifted.quarter}"


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (text(date=iranian), {"calendar": "iranian"}),
        (text(date=lambda d: iranian(d).replace("Q4", " زمستان")), {"calendar": "iranian"}),
        (text(date=iranian), {"calendar": "iranian", "start": "1372Q3", "end": "1997Q1"}),
        (text(date=lambda d: d.start_time.strftime("%d/%m/%Y")), {"date_order": "dmy"}),
        (text(date=lambda d: d.start_time.strftime("%m/%d/%y")), {"date_order": "mdy"}),
        (text(gap="-999.0"), {"missing": [-999]}),
        (text(gap="-"), {"missing": ["-"]}),
        (CLEAN.to_csv(index=False, na_rep="NA"), {"first_date": "1993Q4"}),
        (
            pd.concat([LONG.assign(country="IRN"), LONG.assign(country="TUR", value=1.5)]).to_csv(),
            {"where": {"Country": "irn"}, "long": {"names": "series", "values": "value"}},
        ),
    ],
)
def test_declared_forms(tmp_path, content, settings):
    (tmp_path / "data.csv").write_text(content, "utf-8")
    assert_same(tmp_path / "data.csv", **settings)


def test_iranian_first_quarter_is_the_second():
    assert iranian(pd.Period("1993Q2")) == "1372Q1"


def sheet_rows(date):
    body = [[date(d), *(None if np.isnan(x) else x for x in xs)] for d, *xs in CLEAN.itertuples()]
    return [["Iran"], [], ["Date", "Output", "Real money"], *body, [], ["Source: the bank"]]


def write_xlsx(path, date=str):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in sheet_rows(date):
        sheet.append(row)
    sheet["B7"] = "#N/A"
    book.save(path)


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate(sheet_rows(str)):
        for j, cell in enumerate(row):
            sheet.write(i + 1, j + 1, cell)
    book.save(path)


def write_stata(path):
    frame = CLEAN.to_timestamp().rename(columns={"real money": "real_money"})
    frame.to_stata(path, convert_dates={"date": "tq"})


VECTORS = {"output": CLEAN["output"].to_numpy(), "real_money": CLEAN["real money"].to_numpy()}
YEARS = (DATES.year + (DATES.quarter - 1) / 4).to_numpy()


def write_hdf5_mat(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({name: values[None] for name, values in {**VECTORS, "time": YEARS}.items()})
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "text.xlsx": write_xlsx,
    "dates.xlsx": lambda path: write_xlsx(path, lambda d: dt.date(d.year, d.month, 28)),
    "decimal.xlsx": lambda path: write_xlsx(path, lambda d: d.year + (d.quarter - 1) / 4),
    "workbook_called.csv": write_xlsx,
    "old.xls": write_xls,
    "periods.parquet": CLEAN.to_parquet,
    "long.parquet": LONG.to_parquet,
    "stata.dta": write_stata,
    "dated.mat": lambda path: scipy.io.savemat(path, {**VECTORS, "time": YEARS}, oned_as="column"),
    "dynare.mat": lambda path: scipy.io.savemat(path, {**VECTORS, "INIT__": "1993Q4", "FREQ__": 4}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"data": {**VECTORS, "date": YEARS}}),
    "v73.mat": write_hdf5_mat,
}


@pytest.mark.parametrize("name", WRITERS)
def test_binary_formats(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_same(tmp_path / name)


def test_undated_files_count_rows(tmp_path):
    matrix = io.StringIO()
    np.savetxt(matrix, CLEAN.to_numpy() * 100)
    (tmp_path / "a.m").write_text(
        f"% Two series\ndata = [\n{matrix.getvalue()}];\noutput = data(1:end, 1) / 100;\n"
        "data = reshape(data', 2, 14)';\nreal_money = 0.01 * ...\n data(:, end);\n"
    )
    (tmp_path / "b.mat").write_text(
        "# Created by Octave 7.3.0\n"
        + "".join(
            f"# name: {name}\n# type: matrix\n# rows: 14\n# columns: 1\n"
            + "".join(f" {x}\n" for x in values)
            + "\n\n"
            for name, values in VECTORS.items()
        )
    )
    scipy.io.savemat(tmp_path / "c.mat", {**VECTORS, "scalar": 3.0})
    CLEAN.reset_index(drop=True).drop(6).to_csv(tmp_path / "d.csv")
    CLEAN.set_axis(range(1, 15)).drop(7).to_csv(tmp_path / "e.csv", index_label="t")
    for name in ("a.m", "b.mat", "c.mat", "d.csv", "e.csv"):
        assert_same(tmp_path / name, index=range(1, 15))
    assert_same(frame=CLEAN.reset_index(drop=True).dropna(how="all"), index=range(1, 15))


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN,
        CLEAN.iloc[::-1].drop(DATES[6]),
        CLEAN.to_timestamp(),
        CLEAN.to_timestamp(how="end").tz_localize("Asia/Tehran"),
        CLEAN.reset_index(),
        CLEAN.astype("Float64"),
        CLEAN.set_axis(DATES.astype(str)),
        CLEAN.set_axis(YEARS),
        LONG,
        CLEAN.T,
        LONG.set_index(["series", "date"]),
    ],
)
def test_data_frames(frame):
    assert_same(frame=frame)
