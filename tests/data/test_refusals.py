"""What is ambiguous or broken is refused with its place, and never misread."""

import contextlib
import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge.data import grid, workbook
from bayes_dsge.data.spec import Reading
from bayes_dsge.data.table import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(
            content if isinstance(content, bytes) else content.replace("|", "\n").encode()
        )
        return read_table(path, Reading(**options), ["y"]).series("y")

    return read


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,y|01/04/1993,1|01/07/1993,2", r"row 2, column 'date'.*day or the month first"),
        ("date,y|31/03/1993,1|06/30/1993,2", r"row 3, column 'date'.*month first"),
        ("date,y|1993Q1,1|1993Q2,2|1993-Q1,3", r"row 4, column 'date'.*duplicate of row 2"),
        ("date,c,y,z|1993Q1,A,1,1|1993Q1,B,2,2", r"row 3.*where: \{c: A\}"),
        ("date,y,y|1993Q1,1,2", r"columns 2 and 3 .* both 'y'"),
        ("date,Y,Y |1993Q1,1,2", r"columns 2 and 3"),
        ("date,y,date|1993Q1,1,1994Q1", r"columns 1 and 3"),
        ("Title||date,y|1993Q1,1|1993Q2,1.2x", r"row 5, column 'y': '1.2x' is not a number"),
        ("date,y|1993Q1,1|1993Q2,12\u00b9", r"row 3, column 'y'.*not a number"),
        ("date,y|1993Q1,1|1993Q2,-", r"row 3, column 'y'.*`missing`"),
        ("date,y|1993Q1,1|1993Q2,1e999", r"row 3, column 'y'"),
        ("date,y|1993Q1,1|1993Q2,2%", r"row 3, column 'y'.*percent"),
        ('date,y|1993Q1,"1,234"|1993Q2,"2,345"', r"row 2, column 'y'.*may be 1234 or 1.234"),
        ("date;y|1993Q1;1.234|1993Q2;2.345", r"may be 1.234 or 1234"),
        ("date\ty|1993Q1\t1.234|1993Q2\t987", r"row 2.*may be 1.234 or 1234"),
        ("date;y|1993Q1;1,5|1993Q2;1.234|1993Q3;2,5", r"row 3.*may be 1.234 or 1234"),
        ("date,x,date 2,y|1993Q1,1,1994Q1,2|1993Q2,2,1994Q2,3", r"row 2, column 'date 2'.*differs"),
        ("vintage,when,y|2020Q1,1993Q1,1|2020Q2,1993Q2,2", r"row 2.*`date_column`"),
        ("date,x,y|1993Q1,1,2||date,y,x|1993Q2,5,6", r"row 4 heads another table"),
        ("year,y|2009/10,1|2010/11,2", r"row 2.*`year_starts`"),
        ("date;y|1993Q1;1.5|1993Q2;2,5|1993Q3;0.5", r"row 3, column 'y'.*decimal mark"),
        ("date,y|1993Q1,1.5|1993Q2,1,234.5", r"row 3 has 3 cells"),
        ("date,y,|1993Q1,1.5,|1993Q2,1,234.5", r"row 3 has 3 cells"),
        ("date x y|1993Q1 1 2|1993Q2 3|1993Q3 1 2", r"row 3 has 2 cells"),
        ("date,y|1993Q1,1|1993Q5,2", r"row 3, column 'date'.*no such quarter"),
        ("date,y|1993Q1,1|199Q2,2|1993Q3,2", r"row 3, column 'date': '199Q2' is not a date"),
        ("date,y|1993Q1,1|1993Q2,2|l993Q3,2", r"row 4, column 'date'"),
        ("date,y|1993Q1,1|,2|1993Q3,2", r"row 3, column 'date': the date is missing"),
        ("date,y|1993Q3,1|1993Q4,2|1993,2", r"row 4.*a year among quarters"),
        ("date,y|1993-02-30,1|1993-03-30,2", r"row 2.*no such day"),
        ("date,y|1993-01,1|1993-04,1|1993-07,1|1993-11,1", r"row 5.*whole number of quarters"),
        ("date,y|1993.25,1|1993.5,1|1993.63,1", r"row 4.*not the start of a quarter"),
        ("date,y|1993Q1,1|Q3,1|Q2,1|1994Q1,1", r"row 4.*'Q2' is not a date"),
        ("year,quarter,y|1995,1,1|,4,1|,3,1|1994,2,1", r"row 3.*'Q4' is not a date"),
        ("date,y|1993,1|Q2,1|Q3,1|Q4,1|1994,1|Q2,1", r"row 2.*among quarters"),
        ("date,y|Oct,1|1993 Nov,1|1993 Dec,1", r"row 2.*'Oct' is not a date"),
        ("date,y|1993-01-04,1|1993-01-07,1|1993-01-10,1|1994-01-01,1", r"row 2.*swapped"),
        ("date,y|Feb-93,1|Mar-93,1|Apr-93,1|Jan-94,1|Feb-94,1", r"row 2.*quarters for months"),
        ("x,1993,,1994,,1995|y,1.5,2.5,3.5,4.5,5.5", r"row 2, column 3 has a number but no date"),
        ("x 1993 1994 1995|y 1.5 2.5|z 1 2 3|w 1 2 3", r"row 2 has fewer cells"),
        ("x,1993,1994,1995|z,1,2,3||x,1996,1997,1998|y,4,5,6", r"row 4 heads another table"),
        ("year,quarter,end,y|1994,1,1993-09-30,1|1994,2,1993-12-31,2", r"row 2.*`date_column`"),
        ("date,y|1372Q1,1|1372Q2,2", r"row 2.*calendar: iranian"),
        ("when,y|1993 Herbst,1|1993 Winter,2", r"row 2, column 'when'.*not a date"),
        ('date,y|1993Q1,"1|1993Q2,2|1993Q3,2', r"row 2: a quotation mark"),
        ("x,y|1,2.5|,|3,4.5", r"row 3 is empty"),
        ("x,y|,|1,2.5|3,4.5", r"row 2 is empty"),
        ("y,x|#DIV/0!,2.5|3,4.5", r"row 2, column 'y'"),
        ("1993Q1,1|1993Q2,2", r"no header"),
        ("date,y", r"no rows"),
        ("", r"is empty"),
        ("date,yy|1993Q1,1", r"no column 'y'. Did you mean 'yy'"),
        ("<!DOCTYPE html><p>1</p>", r"web page"),
        (b"PK\x03\x04broken", r"Excel"),
        (b"PAR1broken", r"Parquet"),
        (b"MATLAB 5.0 broken", r"MATLAB"),
        (b"\x01\x00\x02binary junk here", r"not a text file"),
    ],
)
def test_refusal_names_the_place(read, content, message):
    with pytest.raises(InputError, match=r"data\.csv.*" + message):
        read(content)


def test_decimal_mark_comes_from_other_columns_or_the_config(read):
    assert read("date;x;y|1993Q1;0,5;1.234").iloc[0] == 1234
    assert read("date;x;y|1993Q1;0.5;1.234").iloc[0] == 1.234
    assert read("date;y|1993Q1;1,234", decimal=",").iloc[0] == 1.234
    assert read("y|1,5|2,25").tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    "content",
    [
        "Table 3: Iran, real\n\ny\n1,5\n2,25",
        "Table 3: Iran, real\n\ndate|y\n1990:1|1,5\n1990:2|2,25",
        "date y\n1990:1 1,5\n1990:2 2,25",
        "date   y\n1990 Q1   1,5\n1990 Q2   2,25",
    ],
)
def test_marks_inside_numbers_and_dates_are_not_separators(read, content):
    assert read(content.encode()).tolist() == [1.5, 2.25]


def test_short_rows_warn(read):
    with pytest.warns(InputWarning, match="row 3 has 2 cells"):
        assert read("date,x,y|1993Q1,1,2|1993Q2,1|1993Q3,1,4").isna().tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,y|1993Q1,1|1993Q2,-999|1993Q3,2", r"row 3, column 'y'.*`missing: \[-999\]`"),
        ("date,y|1993-09-30T22:00:00Z,1|1993-12-31T23:00:00Z,2", r"row 2.*time zone"),
        ("Jahr,Saison,y|1995,Herbst,1|1995,Sommer,2|1994,Herbst,3", r"without dates.*'Jahr'"),
        ("x,1993Q1,1993Q2,1993Q3,199Q4|y,1,2,3,4", r"column 5: '199Q4' is not a date"),
        ("x,1993Q1,1993Q2,1993Q3|y,1,2", r"row 2 has fewer cells"),
        ("date,y|1993-01-01,1|1993-07-01,2|1994-01-01,3", r"half a year apart"),
        ("date,y|1994-03-31,1|1995-03-31,2", r"row 2.*read as a calendar year"),
        ("date,y|1993Q1,1.5|1993Q2,2.5|Autumn of 1993,3.5", r"row 4 has numbers but no date"),
        ("date,name,value|1993Q1,<b>y</b>,1|1993Q2,y,2", r"row 2.*is not read as 'y'"),
        ("date,name,value|1993Q1,y.,1|1993Q2,y,2", r"row 2, column 'name': 'y.' is not read as"),
    ],
)
def test_doubtful_readings_warn(read, content, message):
    with pytest.warns(InputWarning, match=message):
        read(content)


def test_fiscal_years(read):
    years = pd.period_range("2010", periods=2, freq="Y-MAR")
    assert years[0].start_time == pd.Timestamp("2009-04-01")
    assert read("year,y|2009/10,1|2010-11,2", year_starts=2).index.equals(years)
    assert read("year,y|1388/89,1|1389/90,2", calendar="iranian").index.equals(years)
    frame = pd.DataFrame({"y": [1.0, 2.0]}, years)
    assert read_table(frame, Reading(year_starts=2)).series("y").index.equals(years)
    with pytest.raises(InputError, match="year_starts"):
        read_table(frame).series("y")


@pytest.mark.parametrize(("cell", "message"), [("#REF!", "'#REF!'"), ("=B2*2", "no stored result")])
def test_a_broken_formula_is_no_gap(tmp_path, cell, message):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data")
    for row in (["date", "x", "y"], ["1993Q1", 1.5, 1.5], ["1993Q2", 2.5, cell]):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx")
    assert table.series("x").tolist() == [1.5, 2.5]
    with pytest.raises(InputError, match=f"row 3, column 'y': .*{message}"):
        table.series("y")


def edited_workbook(path, *edits):
    """A workbook with a formula in B3 and a chart sheet, after replacements in its XML."""
    book = openpyxl.Workbook()
    for row in (["date", "y"], ["1993Q1", 1.5], ["1993Q2", "=B2"], ["1993Q3", 2.5]):
        book.active.append(row)
    book.active["XFD900"].number_format = "0.0"  # A format alone does not count towards the size.
    book.create_chartsheet("Chart").add_chart(openpyxl.chart.LineChart())
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(path, "w") as target:
        for member in source.namelist():
            text = source.read(member).decode()
            for pattern, replacement in edits:
                text = re.sub(pattern, replacement, text)
            target.writestr(member, text)
    return path


def stored_result(kind, value):
    return '<c r="B3">.*?</c>', f'<c r="B3" t="{kind}"><f>B2</f><v>{value}</v></c>'


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "value", "expected"), [("n", "7", 7), ("str", "", np.nan), ("e", "#N/A", np.nan)]
)
def test_a_formula_is_its_stored_result(tmp_path, kind, value, expected):
    path = edited_workbook(tmp_path / "a.xlsx", stored_result(kind, value))
    np.testing.assert_array_equal(read_table(path).series("y"), [1.5, expected, 2.5])


def test_an_error_outside_a_sheets_stated_size_is_found(tmp_path):
    size = '<dimension ref="[^"]*"', '<dimension ref="A1"'
    path = edited_workbook(tmp_path / "a.xlsx", stored_result("e", "#DIV/0!"), size)
    with pytest.raises(InputError, match="row 3, column 'y': '#DIV/0!'"):
        read_table(path).series("y")


@pytest.mark.parametrize(
    "edit",
    [
        ('patternType="gray125"', 'patternType="grey"'),
        (
            "schemas.openxmlformats.org/(officeDocument|spreadsheetml)/2006",
            r"purl.oclc.org/ooxml/\1",
        ),
    ],
    ids=["invalid style", "strict"],
)
def test_an_unusual_workbook_is_read_with_a_warning(tmp_path, edit):
    path = edited_workbook(tmp_path / "a.xlsx", stored_result("n", "7"), edit)
    with pytest.warns(InputWarning, match="#REF!, is read as a gap"):
        assert read_table(path).series("y").tolist() == [1.5, 7, 2.5]


@pytest.mark.parametrize("broken", [False, True])
def test_opendocument_warns_only_if_it_has_an_error(tmp_path, broken):
    number = '<table:table-cell office:value-type="float" office:value="1.5"/>'
    heading = '<table:table-cell office:value-type="string"><text:p>y</text:p></table:table-cell>'
    error = '<table:table-cell calcext:value-type="error"/>' * broken
    rows = "".join(f"<table:table-row>{r}</table:table-row>" for r in (heading, number + error))
    with zipfile.ZipFile(path := tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read_table(path).series("y").tolist() == [1.5]
    assert ["#REF!" in str(warning.message) for warning in caught] == [True] * broken


@pytest.mark.parametrize("notes", [0, 3000])
def test_an_error_in_an_old_workbook_is_no_gap(tmp_path, notes):
    book = xlwt.Workbook()
    first, sheet = book.add_sheet("Notes"), book.add_sheet("Data")
    for i in range(notes):  # These take the file past one table of sectors.
        first.write(i, 0, f"note {i:30}")
    for i, row in enumerate([["date", "x", "y", "z"], ["1993Q1", 1.5, 1.5, 1.5], ["1993Q2"]]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    sheet.row(2).set_cell_error(1, "#N/A!")
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    sheet.write(2, 3, xlwt.Formula("B2"))
    book.save(path := tmp_path / "a.xls")
    no_result, broken = bytes([3, 0, 0, 0, 0, 0, 255, 255]), bytes([2, 0, 23, 0, 0, 0, 255, 255])
    path.write_bytes(path.read_bytes().replace(no_result, broken))
    table = read_table(path, Reading(sheet="Data"))
    assert table.series("x").isna().tolist() == [False, True]
    for name, error in (("y", "#DIV/0!"), ("z", "#REF!")):
        with pytest.raises(InputError, match=f"row 3, column '{name}': '{error}'"):
            table.series(name)


def test_a_fault_in_one_sheet_never_chooses_another(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for title, last in (("old", "1993Q3"), ("new", "199Q3")):
            frame = pd.DataFrame({"date": ["1993Q1", "1993Q2", last], "y": 0.5})
            frame.to_excel(book, sheet_name=title, index=False)
    with pytest.raises(InputError, match=r"sheet 'new', row 4"):
        read_table(path, wanted=["y"])


def test_a_choice_between_columns_of_dates(read):
    content = "year,quarter,end,y|1994,1,1993-09-30,1|1994,2,1993-12-31,2"
    for column, first in (("end", "1993Q3"), ("year", "1994Q1"), ("quarter", "1994Q1")):
        assert read(content, date_column=column).index[0] == pd.Period(first)


def test_settings_that_leave_the_reading_open(read):
    with pytest.raises(InputError, match="how long a period is"):
        read("y|1|2", first_date="1993-10-01")
    with pytest.raises(InputError, match="row 3, column 'c' is empty"):
        read("c,date,y|A,1993Q1,1|,1993Q2,2|B,1993Q1,3", where={"c": "A"})
    with pytest.raises(ValueError, match="quotes"):
        Reading(where={"geo": False})
    assert read("date,y|1993Q1,-99|1993Q2,2", missing=-99.0).isna().tolist() == [True, False]


def test_matlab_vectors_must_line_up(read, tmp_path):
    assert read("x = [1; 2; 4];|y = diff(x);", "data.m").tolist()[:2] == [1, 2]
    with pytest.raises(InputError, match="'x' has 3, 'y' has 2"):
        read_table(tmp_path / "data.m", wanted=["x", "y"])
    with pytest.raises(InputError, match=r"line 1.*not a real number"):
        read("y = log([1; -2]);", "data.m")


def test_windows_persian(tmp_path):
    (tmp_path / "a.csv").write_bytes("date,تول\u064aد\n1372Q1,2\n".encode("cp1256"))
    table = read_table(tmp_path / "a.csv", Reading(encoding="cp1256", calendar="iranian"))
    assert table.series("تول\u06ccد").to_dict() == {pd.Period("1993Q2"): 2}


@pytest.mark.parametrize(
    ("dates", "first", "length"),
    [
        ("1993 1994 1996", pd.Period("1993", "Y"), 4),
        ("1993-01-01 1994-01-01", pd.Period("1993", "Y"), 2),
        ("01/01/1993 01/01/1994", pd.Period("1993", "Y"), 2),
        ("1993-01 1993-02 1993-04", pd.Period("1993-01", "M"), 4),
        ("1993:11 1993:12 1994:1", pd.Period("1993-11", "M"), 3),
        ("1993-M11 1994M01", pd.Period("1993-11", "M"), 3),
        ("199311 199312", pd.Period("1993-11", "M"), 2),
        ("1993.833 1993.917 1994", pd.Period("1993-11", "M"), 3),
        ("1993.09 1993.10 1993.11", pd.Period("1993-09", "M"), 3),
        ("1993-01-04 1993-01-05 1993-01-08", pd.Period("1993-01-04", "D"), 5),
    ],
)
def test_other_frequencies(read, dates, first, length):
    series = read("date,y|" + "|".join(f"{date},1" for date in dates.split()))
    assert (series.index[0], len(series)) == (first, length)


def test_m_files_are_never_run(read):
    with pytest.raises(InputError, match=r"line 2: Cannot compute 'y': `system`"):
        read("x = [1; 2];|y = system('ls');", "data.m")


def test_two_sheets_with_the_series_need_a_choice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for value, title in enumerate(["old", "new"]):
            frame = pd.DataFrame({"date": ["1993Q1", "1993Q2"], "y": value + 0.5})
            frame.to_excel(book, sheet_name=title, index=False)
    with pytest.raises(InputError, match="'old', 'new'"):
        read_table(path, wanted=["y"])
    for choice in ("NEW", 2):
        assert read_table(path, Reading(sheet=choice)).series("y").tolist() == [1.5, 1.5]
    assert read_table(path, Reading(sheet=1, range="B1:B2")).series("y").to_dict() == {1: 0.5}


@pytest.mark.parametrize(
    "notes", [[], [["About"], ["y is output"]], [["Version", 2]], [["Item", "Page"], ["Prices", 2]]]
)
def test_a_sheet_without_the_series_points_to_the_others(tmp_path, notes):
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    for row in notes:
        book.active.append(row)
    book.create_sheet("Data").append(["y"])
    book.create_sheet("Old")
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"'Notes'.*has 'Data', 'Old'.*data.sheet.*xls_sheet"):
        read_table(path, Reading(sheet=1), ["y"]).series("y")


def test_limits(read, tmp_path, monkeypatch):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(grid.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(InputError, match="limit of 500,000"):
        read("y|" + "1|" * (grid.MAX_ROWS + 1))
    with pytest.raises(InputError, match="limit of 500,000"):
        read("t,y|1,1|99999999,2", date_column="t")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD400000"] = "y", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit of 10,000,000"):
        read_table(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks"):
        read_table(tmp_path / "packed.xlsx")


@pytest.mark.filterwarnings("ignore:.*If it marks a gap")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    values=st.lists(st.floats(-1e9, 1e9).map(lambda x: round(x, 3)), min_size=3, max_size=9),
    separator=st.sampled_from(";\t|,"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    digits=st.sampled_from([3, 4]),
    data=st.data(),
)
def test_numbers_are_right_or_refused(tmp_path_factory, values, separator, marks, digits, data):
    dates = pd.period_range("1999Q3", periods=len(values), freq="Q")
    cells = [f"{x:,.{digits}f}".translate(str.maketrans(",.", marks)) for x in values]
    rows = data.draw(
        st.permutations([f'{d}{separator}"{c}"' for d, c in zip(dates, cells, strict=True)])
    )
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join([f"date{separator}y", *rows]))
    try:
        series = read_table(path).series("y")
    except InputError as error:
        assert digits == 3 and "Set `decimal`" in str(error)
    else:
        assert list(series.index) == list(dates)
        np.testing.assert_allclose(series, values)


CELLS = [
    "date",
    "y",
    "",
    "1993Q1",
    "1993Q2",
    "1993",
    "1994.25",
    "1",
    "2,5",
    "NA",
    '"',
    "a b",
    "#",
    "0",
    "year",
    "quarter",
    "value",
    "1/2/03",
    "19931",
]


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=6), st.sampled_from(",; "))
def test_any_text_is_read_or_refused(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(separator.join(row) for row in rows))
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        frame = read_table(path, wanted=["y"]).frame()
        assert frame.index.is_monotonic_increasing and not np.isinf(frame.to_numpy()).any()
