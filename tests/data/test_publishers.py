"""Files in the shapes that statistical offices and central banks publish, with made-up values."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayes_dsge.data.spec import Reading
from bayes_dsge.data.table import read_table

pytestmark = pytest.mark.filterwarnings("error::bayes_dsge._base.errors.InputWarning")

VALUES = [101.5, 102.25, 99.75, 1204.5, 105.5, 106.25, 107.5, 108.75]
QUARTERS = pd.Series(VALUES, pd.period_range("1993Q3", periods=8, freq="Q"))
MONTHS = pd.Series(VALUES, pd.period_range("1993-09", periods=8, freq="M"))
YEARS = pd.Series(VALUES, pd.period_range("1993", periods=8, freq="Y"))


def down(row, series=QUARTERS):
    """A line for each period, in which `d` is its first day, `e` its last and `x` its value."""
    return "".join(
        row.format(p=p, d=p.start_time, e=p.end_time, late=(p + 1).start_time, x=x) + "\n"
        for p, x in series.items()
    )


def across(cell, series=QUARTERS):
    return down(cell, series).replace("\n", "")


def named(names, row):
    """Months, or quarters, by name. The newest comes first, so the order cannot give the dates."""
    names = names.split(",")
    series = MONTHS if len(names) == 12 else QUARTERS
    return "".join(
        row.format(year=p.year, name=names[(p.month - 1) * len(names) // 12], x=x) + "\n"
        for p, x in series[::-1].items()
    )


def once_a_year(cell, other):
    return [
        cell.format(p=p) if p.quarter == 1 or p == QUARTERS.index[0] else other.format(p=p)
        for p in QUARTERS.index
    ]


Q = "{p.year}-Q{p.quarter}"
OECD_OLD = '"LOCATION","Country","SUBJECT","TIME","Time","PowerCode Code","Value","Flag Codes"\n'
OECD = (
    "STRUCTURE,ACTION,REF_AREA,Reference area,TRANSACTION,ADJUSTMENT,TIME_PERIOD,Time period,"
    "OBS_VALUE,Observation value,UNIT_MULT,BASE_PER\n"
)
SDMX = "DATAFLOW,LAST UPDATE,freq,na_item,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
ONS = (
    '"Title","Gross Domestic Product: chained volume measures"\n"CDID","ABMI"\n"PreUnit","£"\n'
    '"Unit","m"\n"Release date","22-12-2023"\n"Next release","15 February 2024"\n'
    '"Important notes",\n'
)
IMF_LABELS = "DATASET,SERIES_CODE,OBS_MEASURE,COUNTRY,INDICATOR,FREQUENCY,SCALE"

# The text, the series' name, the settings, and what it must give.
FILES = {
    "FRED": ("observation_date,GDPC1\n" + down("{d:%Y-%m-%d},{x}"), "GDPC1", {}, QUARTERS),
    "FRED text": (
        "Title:               Real Gross Domestic Product\nSeries ID:           GDPC1\n"
        "Date Range:          1993-07-01 to 1995-04-01\nLast Updated:        2020-01-30 7:53 AM\n"
        "Notes:               BEA Account Code: A191RX\n\nDATE          VALUE\n"
        + down("{d:%Y-%m-%d}  {x:9}"),
        "VALUE",
        {},
        QUARTERS,
    ),
    "FRED-QD": (
        "sasdate,GDPC1,PCECC96\nfactors,0,1\ntransform,5,5\n"
        + down("{e.month}/1/{e.year},{x},1.5"),
        "GDPC1",
        {"date_order": "mdy"},
        QUARTERS,
    ),
    "Eurostat TSV": (
        "freq,na_item,geo\\TIME_PERIOD" + across(f"\t{Q} ") + "\t1995-Q3 \n"
        "Q,B1GQ,DE" + across("\t{x} p") + "\t: c\nQ,B1GQ,FR" + across("\t1.5 ") + "\t: \n",
        "B1GQ",
        {"where": {"geo": "DE"}},
        QUARTERS,
    ),
    "Eurostat SDMX": (
        SDMX + down(f"ESTAT:NAMQ(1.0),12/01/24 23:00:00,Q,B1GQ,DE,{Q},{{x}},p"),
        "B1GQ",
        {},
        QUARTERS,
    ),
    "Eurostat SDMX, annual": (
        SDMX + down("ESTAT:NAMA(1.0),12/01/24 23:00:00,A,B1GQ,DE,{p},{x},", YEARS),
        "B1GQ",
        {},
        YEARS,
    ),
    "OECD": (
        OECD
        + down(f"DATAFLOW,I,DEU,Germany,B1GQ,Y,{Q},,{{x}},,6,2015")
        + down(f"DATAFLOW,I,DEU,Germany,B1GQ,N,{Q},,1.5,,6,2015")
        + down(f"DATAFLOW,I,DEU,Germany,POP,,{Q},,2.5,,3,"),
        "B1GQ",
        {"where": {"ADJUSTMENT": "Y"}},
        QUARTERS,
    ),
    "OECD.Stat": (
        OECD_OLD + down(f'"DEU","Germany","B1_GE","{Q}","Q{{p.quarter}}-{{p.year}}","6",{{x}},'),
        "B1_GE",
        {},
        QUARTERS,
    ),
    "World Bank": (
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator Name","Indicator Code",'
        + across('"{p}",', YEARS)
        + '\n"Iran, Islamic Rep.","IRN","Population, total","SP.POP.TOTL",'
        + across('"{x}",', YEARS)
        + '\n"Iraq","IRQ","Population, total","SP.POP.TOTL",'
        + across('"",', YEARS),
        "SP.POP.TOTL",
        {"where": {"Country Code": "IRN"}},
        YEARS,
    ),
    "World Bank DataBank": (
        "Country Name,Country Code,Series Name,Series Code"
        + across(",{p} [YR{p}]", YEARS)
        + "\nIran,IRN,GDP (constant 2015 US$),NY.GDP"
        + across(",{x}", YEARS)
        + "\n,,,\nData from database: World Development Indicators,,,\nLast Updated: 06/28/2024,,,",
        "NY.GDP",
        {},
        YEARS,
    ),
    "IMF WEO": (
        "WEO Country Code\tISO\tWEO Subject Code\tCountry\tSubject Descriptor\tSubject Notes\t"
        "Units\tScale\tCountry/Series-specific Notes"
        + across("\t{p}", YEARS)
        + "\tEstimates Start After\n429\tIRN\tNGDP_R\tIran\tGDP, constant prices\tBase 2016\t"
        "National currency\tBillions\tSource: CBI, 2023"
        + across("\t{x:,.3f}", YEARS)
        + "\t1999\n\nInternational Monetary Fund, World Economic Outlook Database, April 2024",
        "NGDP_R",
        {},
        YEARS,
    ),
    "IMF portal, several frequencies": (
        f"{IMF_LABELS},1993,1994" + across(f",{Q}") + ",1993-M01,1993-M02\n"
        "CPI,IRN.CPI.A,OBS_VALUE,Iran,Prices,Annual,Units,5.5,6.5" + across(",") + ",,\n"
        "CPI,IRN.CPI.Q,OBS_VALUE,Iran,Prices,Quarterly,Units,," + across(",{x}") + ",,\n",
        "IRN.CPI.Q",
        {},
        QUARTERS,
    ),
    "ONS, years above quarters": (
        ONS + down('"{p}","400"', YEARS[:3]) + down('"{p.year} Q{p.quarter}","{x}"'),
        "ABMI",
        {},
        QUARTERS,
    ),
    "ECB": (
        '"DATE","TIME PERIOD","GDP (MNA.Q.Y)"\n' + down('"{e:%Y-%m-%d}","{p}","{x}"'),
        "GDP (MNA.Q.Y)",
        {},
        QUARTERS,
    ),
    "Bundesbank": (
        '"";BBK.Q.DE;BBK.Q.DE_FLAGS\n"";Bruttoinlandsprodukt;\nDezimalstellen;2;\nEinheit;Euro;\n'
        "Stand vom;12.01.2024 08:00:00 Uhr;\n" + down(f"{Q};{{x}};").replace(".", ","),
        "BBK.Q.DE",
        {},
        QUARTERS,
    ),
    "Bank of Canada": (
        '"TERMS AND CONDITIONS"\n"https://example.org/terms/"\n\n"SERIES"\n'
        '"id","label","description"\n"V41690973","Total CPI","Total CPI"\n\n"OBSERVATIONS"\n'
        '"date","V41690973"\n' + down('"{d:%Y-%m-%d}","{x}"', MONTHS),
        "V41690973",
        {},
        MONTHS,
    ),
    "Federal Reserve Board": (
        '"Series Description","Federal funds effective rate"\n"Unit:","Percent:_Per_Year"\n'
        '"Multiplier:","1"\n"Currency:","NA"\n"Unique Identifier: ","H15/H15/RIFSPFF_N.M"\n'
        '"Time Period","RIFSPFF_N.M"\n' + down("{p},{x}", MONTHS),
        "RIFSPFF_N.M",
        {},
        MONTHS,
    ),
    "Bank of England": (
        '"Date","IUQABEDR"\n' + down('"{e:%d %b %y}","{x}"', QUARTERS[::-1]),
        "IUQABEDR",
        {},
        QUARTERS,
    ),
    "BLS": (
        "Series ID,Year,Period,Label,Value\n"
        + down("CUUR0000SA0,{p.year},M{d:%m},{d:%Y %b},{x}", MONTHS),
        "CUUR0000SA0",
        {},
        MONTHS,
    ),
    "BEA, years over quarters": (
        "Table 1.1.6. Real Gross Domestic Product\nLast Revised on: May 30, 2024\n\nLine,"
        + across(",{p.year}")
        + "\nLine,"
        + across(",Q{p.quarter}")
        + "\n1,    Gross domestic product"
        + across(",{x}")
        + "\n2,Goods"
        + across(",1.5"),
        "Gross domestic product",
        {},
        QUARTERS,
    ),
    "merged years over quarters": (
        f"Item,{','.join(once_a_year('{p.year}', ''))}\n"
        + across(",Q{p.quarter}")
        + "\ny"
        + across(",{x}"),
        "y",
        {},
        QUARTERS,
    ),
    "a bulletin, with the year once": (
        "Period,y\n"
        + "".join(
            f"{date},{x}\n"
            for date, x in zip(
                once_a_year("{p.year} Q{p.quarter}", "Q{p.quarter}"), VALUES, strict=True
            )
        ),
        "y",
        {},
        QUARTERS,
    ),
    "release dates beside year and quarter": (
        "year,quarter,y,released\n" + down("{p.year},{p.quarter},{x},{late:%Y-%m}-28"),
        "y",
        {},
        QUARTERS,
    ),
    "release dates beside years": (
        "year,y,released\n" + down("{p},{x},{late:%Y}-01-28", YEARS),
        "y",
        {},
        YEARS,
    ),
    "release dates beside packed quarters": (
        "period,y,released\n" + down("{p.year}{p.quarter},{x},{late:%Y-%m}-28"),
        "y",
        {},
        QUARTERS,
    ),
    "years beside quarters in full": (
        "year,when,y\n" + down("{p.year},{p},{x}"),
        "y",
        {},
        QUARTERS,
    ),
    "value and volume": ("date,value,volume\n" + down("{p},1.5,{x}"), "volume", {}, QUARTERS),
    "Destatis": (
        "Jahr;Monat;y\n"
        + named(
            "Januar,Februar,März,April,Mai,Juni,Juli,August,September,Oktober,November,Dezember",
            "{year};{name};{x}",
        ),
        "y",
        {},
        MONTHS,
    ),
    "Banxico": (
        "Fecha,y\n" + named("Ene,Feb,Mar,Abr,May,Jun,Jul,Ago,Sep,Oct,Nov,Dic", "{name} {year},{x}"),
        "y",
        {},
        MONTHS,
    ),
    "INSEE": (
        "Période;y\n" + named("1er,2e,3e,4e", "{name} trimestre {year};{x}"),
        "y",
        {},
        QUARTERS,
    ),
    "spans of months": (
        "Quarter,y\n" + named("Jan-Mar,Apr-Jun,Jul-Sep,Oct-Dec", "{name} {year},{x}"),
        "y",
        {},
        QUARTERS,
    ),
    "Central Bank of Iran": (
        "سال,فصل,y\n"
        + "".join(
            f"{(p - 1).year - 621},{['بهار', 'تابستان', 'پاییز', 'زمستان'][p.quarter - 2]},{x}\n"
            for p, x in QUARTERS[::-1].items()
        ),
        "y",
        {"calendar": "iranian"},
        QUARTERS,
    ),
}


def assert_equal(series, expected):
    assert list(series.dropna().index) == list(expected.index)
    np.testing.assert_array_equal(series.dropna(), expected)


@pytest.mark.parametrize("publisher", FILES)
def test_text_files(tmp_path, publisher):
    content, name, settings, expected = FILES[publisher]
    (tmp_path / "data.csv").write_text(content, "utf-8")
    assert_equal(
        read_table(tmp_path / "data.csv", Reading(**settings), [name]).series(name), expected
    )


DAYS = [p.start_time.to_pydatetime() for p in QUARTERS.index]
WORKBOOKS = {
    "FRED": {
        "README": [["FRED Graph Observations"], [], ["y", "Real GDP", dt.date(2024, 5, 30)]],
        "Quarterly": [["observation_date", "y"], *zip(DAYS, VALUES, strict=True)],
    },
    "Australian Bureau of Statistics": {
        "Index": [["Series ID", "Series Start", "No. Obs."], ["y", DAYS[0], 8], ["z", DAYS[0], 8]],
        "Data1": [
            [None, "Gross domestic product ;", "Consumption ;"],
            ["Unit", "$ Millions", "$ Millions"],
            ["Collection Month", 3, 3],
            ["Series Start", DAYS[0], DAYS[0]],
            ["No. Obs", 8, 8],
            ["Series ID", "y", "z"],
            *([day, x, 1.5] for day, x in zip(DAYS, VALUES, strict=True)),
        ],
    },
    "Eurostat": {
        "Summary": [["GDP and main components"], ["Last update", "12/01/2024 23:00"]],
        "Sheet 1": [
            ["Data extracted on 14/01/2024 10:00:00 from [ESTAT]"],
            ["Time frequency", None, "Quarterly"],
            [],
            ["TIME", *(cell for p in QUARTERS.index for cell in (Q.format(p=p), None))],
            ["GEO (Labels)"],
            ["y", *(cell for x in VALUES for cell in (x, "p"))],
            ["z", *[":", None] * 8],
            [],
            ["Special value"],
            [":", "not available"],
        ],
    },
}


@pytest.mark.parametrize("publisher", WORKBOOKS)
def test_workbooks(tmp_path, publisher):
    book = openpyxl.Workbook()
    for title, rows in WORKBOOKS[publisher].items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    assert_equal(read_table(tmp_path / "data.xlsx", wanted=["y"]).series("y"), QUARTERS)
