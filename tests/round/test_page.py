"""The tutorial's two rounds, their page in a browser, and their workbook."""

import datetime
import json
import re
import shutil
import subprocess

import manual
import numpy as np
import openpyxl
import pandas as pd
import pytest
from round.small_economy import sample, source

import bayes_dsge

SHORTER = " --set 'sampler={chains: 2, warmup: 80, draws: 150, starts: 1}'"
HOSTILE = '=1+1 <script>document.title="ran"</script>'
PROBE = """<iframe src="report.html" style="width: {width}px; height: 800px" onload="
  const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  document.body.textContent = JSON.stringify({{
    title: page.title,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    pictures: all('img').map(picture => picture.naturalWidth),
    headings: all('h2').map(heading => heading.textContent),
    links: all('a').map(link => link.getAttribute('href')),
    scripts: all('script').length,
    text: page.body.textContent,
  }})"></iframe>"""


def in_browser(folder, width, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    (probe := folder / "probe.html").write_text(PROBE.format(width=width))
    flags = "--headless --no-sandbox --disable-gpu --allow-file-access-from-files --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(re.search(r"<body>(.*)</body>", dom, re.S)[1])


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("tutorial"))
        patch.setattr("bayes_dsge.workflows.estimation.write_report", lambda *_, **__: None)
        manual.follow("docs/round-tutorial.md", SHORTER)
    return folder


def test_the_tutorial(tutorial):
    april, october, again = (
        pd.read_csv(tutorial / name / "forecast.csv", index_col=[0, 1, 2])["mean"]
        for name in ("april", "october", "again")
    )
    pd.testing.assert_series_equal(again, october)
    causes = pd.read_csv(tutorial / "october" / "revision.csv")
    assert {"revision of growth", "release of r for 2004Q3"} < set(causes["cause"])
    total = causes.groupby(["variable", "period"])["contribution"].sum()
    change = (october["baseline"] - april["baseline"]).dropna()
    np.testing.assert_allclose(total[change.index], change, atol=1e-10)
    units = pd.read_csv(tutorial / "april" / "units.csv").set_index(
        ["scenario", "variable", "units"]
    )
    np.testing.assert_allclose(
        units.sort_index().loc[("hold", "r", "annualised")]["mean"][:3], 1.25
    )


def test_the_page_on_a_phone(tutorial, tmp_path):
    page = in_browser(tutorial / "october", 380, tmp_path)
    assert page["overflow"] == 0 and len(page["pictures"]) == 3 and all(page["pictures"])
    assert "Why the forecast changed" in page["headings"]
    assert "nowcasts, marked *: GDP per head in 2004Q3." in page["text"]
    for link in page["links"]:
        assert link.startswith("#") or (tutorial / "october" / link).is_file(), link


def test_the_workbook_has_dates_and_numbers(tutorial):
    book = openpyxl.load_workbook(tutorial / "october" / "round.xlsx")
    heading, *rows = book["Forecast"].values
    table = pd.read_csv(tutorial / "october" / "forecast.csv")
    assert rows[0][heading.index("date")] == datetime.datetime(2004, 7, 1)
    np.testing.assert_allclose([row[heading.index("mean")] for row in rows], table["mean"])
    assert [row[-1] for row in book["Summary"].values][1:3] == ["nowcast", "forecast"]


def test_a_users_text_stays_text_and_simulated_data_says_so(tmp_path):
    config = {"source": source(sample(12)), "horizon": 1, "variables": "gap"}
    config["scenarios"] = {HOSTILE: [{"shock": "e_d", "from": "2013Q1", "value": 0.1}]}
    config["events"] = {HOSTILE: {"variable": "gap", "above": 0}}
    folder = bayes_dsge.forecast(config, out=tmp_path / "round").path
    book = openpyxl.load_workbook(folder / "round.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == HOSTILE} == {"s"}
    assert "Simulated data." in [cell.value for cell in cells]
    assert "'=1+1" in (folder / "forecast.csv").read_text()
    page = in_browser(folder, 1200, tmp_path)
    assert not page["scripts"] and "=1+1 &lt;script&gt;" in page["text"]
    assert "Simulated data." in page["text"]
