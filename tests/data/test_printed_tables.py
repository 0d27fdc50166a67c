"""Tables as statistics offices print them: a row for each year, and percent signs."""

import calendar

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.spec import Reading
from bayes_dsge.data.table import read_table

MONTHS = list(calendar.month_abbr)[1:]


@pytest.fixture
def read(tmp_path):
    def read(content, name="value", **options):
        (path := tmp_path / "a.csv").write_text(content.replace("|", "\n"), encoding="utf-8")
        return read_table(path, Reading(**options), [name]).series(name).dropna()

    return read


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        ("Year,Q1,Q2,Q3,Q4|1993,1,2,3,4|1994,5,6,,", "value", {}),
        ("GDP||Year,Q1,Q2,Q3,Q4,Total|1994 p,5,6,..,..,..|1993,1,2,3,4,10|Source: us", "value", {}),
        ("year;Annual;I;II;III;IV|1993;2,5;1,0;2,0;3,0;4,0|1994;;5,0;6,0;;", "value", {}),
        (",Jan-Mar,Apr-Jun,Jul-Sep,Oct-Dec|1992,,,,|1993,1%,2%,3%,4%|1994,5%,6%,,", "value", {}),
        ("Item,Year,Q1,Q2,Q3,Q4|y,1993,1,2,3,4|x,1993,9,9,9,9|y,1994,5,6,,", "y", {}),
        (
            "Year,code,Q1,Q2,Q3,Q4|1993,70,1,2,3,4|1993,80,9,9,9,9|1994,70,5,6,,",
            "value",
            {"where": {"code": "70"}},
        ),
        ("Year,Q1,Q2,Q3,Q4|1371,,,,1|1372,2,3,4,5|1373,6,,,", "value", {"calendar": "iranian"}),
    ],
)
def test_a_row_for_each_year(read, content, name, options):
    quarters = pd.period_range("1993Q1", "1994Q2", freq="Q")
    assert read(content, name, **options).to_dict() == dict(zip(quarters, range(1, 7), strict=True))


def test_months_come_before_their_totals(read):
    header = ",".join(["Year", *MONTHS, "Q1,Q2,Q3,Q4,HALF1"])
    series = read(f"{header}|1993,{','.join(map(str, range(1, 18)))}")
    assert series.to_dict() == {pd.Period(f"1993-{m}", "M"): m for m in range(1, 13)}


@pytest.mark.parametrize(("name", "value"), [("Q2", 2), ("total", 10)])
def test_a_column_that_is_asked_for_stays_annual(read, name, value):
    series = read("Year,Q1,Q2,Q3,Q4,Total|1993,1,2,3,4,10", name)
    assert series.to_dict() == {pd.Period("1993", "Y"): value}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Year,Q3,Q4,Q1,Q2|1993,1,2,3,4", "may span two years"),
        ("Year,Q1,Q2,Q3,Q4|1993/94,1,2,3,4", "'1993/94' is not one year"),
        ("Year,Q1,Q2,Q3,Q4,Q1,Q2,Q3,Q4|1993,1,2,3,4,5,6,7,8", "side by side"),
        ("Year,Q1,Q2,Q3,Q4|1993,1,2,3,4|1993,5,6,7,8", "row 3.*duplicate of row 2"),
        ("Year,Q1,Q2,Q3,Q4|1993,1,2,3,4|1994,5,six,7,8", "row 3, column 'Q2'"),
        ("Year,M1,M2,M3|1993,1,2,3", "no column 'value'"),
        ("date,value|1993Q1,5%|1993Q2,0.05|1993Q3,6%", "row 3.*'0.05' has no percent sign"),
        ("value|5%|0.05|0.06", "row 2.*'5%' has a percent sign"),
        ("date,value|1993Q1,5%|1993Q2,6%%", "row 3.*not a number"),
        ("date;value|1993Q1;1,234%", "Set `decimal`"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "date,value|1993Q1,5.25%|1993Q2,NA|1993Q3,-0.5%|1993Q4,-999",
        "date;value|1993Q1;5,25\xa0%|1993Q2;(0,5 %)",
        "value|5.25%|-0.5\u066a",
        "name,1993Q1,1993Q2,1993Q3|value,5.25%,-0.5%,",
        "date,name,figure|1993Q1,value,5.25%|1993Q1,level,100|1993Q2,value,-0.5%",
        "shock,value,5%,95%|tax,5.25,1,9|rate,-0.5,-1,0",
        "value,5%,95%|5.25,1,9|-0.5,-1,0",
    ],
)
def test_a_percentage_is_the_number_as_printed(read, content):
    assert read(content, missing=["-999"]).tolist() == [5.25, -0.5]


def test_a_workbook_gives_what_it_stores_whatever_the_format(tmp_path):
    book = openpyxl.Workbook()
    for row in (["shown", "typed"], [0.0525, "5.25%"]):
        book.active.append(row)
    book.active["A2"].number_format = "0.00%"
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_array_equal(read_table(tmp_path / "a.xlsx").frame(), [[0.0525, 5.25]])
