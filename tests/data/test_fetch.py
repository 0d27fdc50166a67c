"""Downloads, against a server on loopback that answers as each service's replies are documented."""

import json
import threading
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

from bayes_dsge._base.errors import InputError
from bayes_dsge.cli import main
from bayes_dsge.config.loading import load_data
from bayes_dsge.config.reading import read_config
from bayes_dsge.data.fetch import client as client_module
from bayes_dsge.data.fetch.build import fetch, plan
from bayes_dsge.data.fetch.client import Client, ServiceError
from bayes_dsge.data.fetch.services import SERVICES, download
from bayes_dsge.data.table import read_table
from bayes_dsge.workflows.check import check_config

YEARS = range(1990, 2015)


def level(code, count):
    """Made-up positive numbers that depend on the series' code."""
    rng = np.random.default_rng(zlib.crc32(code.encode()))
    return (100 * np.exp(rng.normal(0.01, 0.02, count).cumsum())).round(6).tolist()


def periods(frequency, form):
    return list(pd.period_range("1990-01", "2014-12", freq=frequency).strftime(form))


class Services(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.requests, self.lacks, self.faults = [], [], {}
        self.release = threading.Event()
        self.servers = {name: f"http://127.0.0.1:{self.server_port}/{name}" for name in SERVICES}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        server.requests.append(self.path)
        _, service, path = url.path.split("/", 2)
        query = {key: values[0] for key, values in parse_qs(url.query).items()}
        fault = server.faults[service].pop(0) if server.faults.get(service) else None
        if fault == "silence":
            server.release.wait(10)
            return
        lacks = any(part in self.path for part in server.lacks)
        status, body = fault or getattr(self, service)(path, query, lacks)
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        if status == 429:
            self.send_header("Retry-After", "7")
        self.end_headers()
        self.wfile.write(content)

    def imf(self, path, query, lacks):
        _, flow, key = path.split("/")
        if flow == "IMF.STA,NONE":
            return 204, ""
        if "sdmx.data+csv" not in self.headers["Accept"]:
            return 200, "<message:StructureSpecificData/>"
        dates = periods("M", "%Y-M%m") if key.endswith("M") else periods("Q", "%Y-Q%q")
        rows = [("", "")] if lacks else list(zip(dates, level(key, len(dates)), strict=True))
        body = "".join(
            f'{flow[8:]},IRN,{d},{x},6,"Two,\nlines"\n' for d, x in rows * (1 + (".." in key))
        )
        return 200, "DATAFLOW,COUNTRY,TIME_PERIOD,OBS_VALUE,SCALE,FULL_DESCRIPTION\n" + body

    def dbnomics(self, path, query, lacks):
        code = path.split("/")[-1]
        if lacks or query != {"observations": "1"}:
            return 404, {"message": f"Series '{code}' not found"}
        dates = periods("M", "%Y-%m") if code[0] == "M" else periods("Q", "%Y-Q%q")
        values = level(code, len(dates))
        values[1] = "NA"
        return 200, {"series": {"num_found": 1, "docs": [{"period": dates, "value": values}]}}

    def worldbank(self, path, query, lacks):
        if lacks:
            return 200, [{"message": [{"id": "175", "value": "The indicator was not found."}]}]
        values = level(path.split("/")[-1], len(YEARS))
        values[2] = None
        rows = [{"date": str(y), "value": x} for y, x in zip(YEARS, values, strict=True)][::-1]
        page = int(query["page"])
        return 200, [{"page": page, "pages": 3, "per_page": 10}, rows[10 * page - 10 : 10 * page]]

    def fred(self, path, query, lacks):
        if lacks:
            return 404, "<html>Page not found</html>"
        code = query["id"]
        dates = [d[:7] + "-01" for d in periods("M", "%Y-%m")][:: 3 if code == "GDPC1" else 1]
        rows = "".join(f"{d},{x}\n" for d, x in zip(dates, level(code, len(dates)), strict=True))
        return 200, f"{'DATE' if code == 'GDPC1' else 'observation_date'},{code}\n{rows}"

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = Services()
    server.waits = []
    monkeypatch.setattr(client_module, "sleep", server.waits.append)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.release.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def client(tmp_path):
    return Client(tmp_path / "cache", retries=2)


@pytest.mark.parametrize(
    ("source", "code", "first", "count", "gap"),
    [
        ("imf:CPI/IRN.CPI._T.IX.Q", "IRN.CPI._T.IX.Q", "1990Q1", 100, None),
        ("imf:MFS_IR/BRA.RATE.M", "BRA.RATE.M", "1990-01", 300, None),
        ("dbnomics:IMF/IFS/Q.IR.PCPI_IX", "Q.IR.PCPI_IX", "1990Q1", 100, 1),
        ("worldbank:IRN/SP.POP.TOTL", "SP.POP.TOTL", "1990", 25, 2),
        ("fred:GDPC1", "GDPC1", "1990Q1", 100, None),
        ("fred:FEDFUNDS", "FEDFUNDS", "1990-01", 300, None),
    ],
)
def test_each_service(server, client, source, code, first, count, gap):
    series, expected = download(client, source, server.servers).series, level(code, count)
    if gap:
        expected[gap] = np.nan
    assert str(series.index[0]) == first
    np.testing.assert_array_equal(series, expected)
    server.lacks, client.refresh = [code], True
    assert download(client, source, server.servers) is None


def test_an_unknown_flow_is_lacking_and_a_wild_key_is_an_error(server, client):
    assert download(client, "imf:NONE/IRN.X.Q", server.servers) is None
    with pytest.raises(ServiceError, match="several series"):
        download(client, "imf:CPI/IRN..Q", server.servers)


def test_retries_back_off_and_obey_the_service(server, client):
    server.faults["fred"] = [(503, ""), (429, "")]
    assert len(download(client, "fred:GDPC1", server.servers).series) == 100
    assert server.waits == [1, 7]


def test_waits_double_up_to_a_minute(server, tmp_path):
    server.faults["fred"] = [(503, "")] * 8
    with pytest.raises(ServiceError, match="failed 8 times"):
        download(Client(tmp_path, retries=7), "fred:GDPC1", server.servers)
    assert server.waits == [1, 2, 4, 8, 16, 32, 60]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(500, "")] * 3, "failed 3 times: HTTP status 500"),
        ([(403, "")], "refused with HTTP status 403"),
        ([(200, "<html>Sign in</html>")], "not in the documented form"),
        ([(200, "DATE,GDPC1\n1990-01-01,many\n")], "cannot be read"),
    ],
)
def test_failures_are_named_and_write_nothing(server, client, tmp_path, faults, message):
    server.faults["fred"] = list(faults)
    recipe = plan(["worldbank:IRN/SP.POP.TOTL", "gdp=fred:GDPC1"])
    with pytest.raises(ServiceError, match=f"gdp.*{message}"):
        fetch(recipe, tmp_path / "out", client, server.servers)
    assert not (tmp_path / "out").exists()
    assert len(fetch(recipe, tmp_path / "out", client, server.servers).files) == 2


def test_time_out(server, tmp_path):
    server.faults["fred"] = ["silence"]
    with pytest.raises(ServiceError, match=r"no answer within 0\.2 s"):
        download(Client(tmp_path, timeout=0.2, retries=0), "fred:GDPC1", server.servers)


def test_cache(server, client, monkeypatch):
    def requests_after_download():
        download(client, "fred:GDPC1", server.servers)
        return len(server.requests)

    assert [requests_after_download(), requests_after_download()] == [1, 1]
    for file in filter(Path.is_file, client.cache.rglob("*")):
        file.write_text("damaged")
    assert requests_after_download() == 2
    monkeypatch.setattr(client_module, "CACHE_LIFE", 0 * client_module.CACHE_LIFE)
    assert requests_after_download() == 3


def test_a_cached_series_keeps_its_provenance_until_refreshed(server, client):
    source = "worldbank:IRN/SP.POP.TOTL"
    first = download(client, source, server.servers)
    again = download(Client(client.cache), source, server.servers)
    assert again.series.equals(first.series) and again.replies == first.replies
    assert len(first.replies) == len(server.requests) == 3
    download(Client(client.cache, refresh=True), source, server.servers)
    download(Client(client.cache), source, server.servers)
    assert len(server.requests) == 6
    download(client, source, {"worldbank": server.servers["worldbank"] + "/mirror"})
    assert len(server.requests) == 9


@pytest.mark.parametrize("status", [204, 400, 404])
@pytest.mark.parametrize("name", SERVICES)
def test_a_reply_without_the_series_is_not_cached(server, client, name, status):
    source = f"{name}:{SERVICES[name].example}"
    server.faults[name] = [(status, "")]
    assert download(client, source, server.servers) is None
    assert download(client, source, server.servers).series.count() > 20


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_cache_that_cannot_be_written_only_costs_requests(server, client, tmp_path):
    client.cache.write_text("A file in the folder's place stops even the superuser.")
    for folder in (tmp_path / "first", tmp_path / "second"):
        fetch(plan(["gdp=fred:GDPC1"]), folder, client, server.servers)
        written = read_table(next(folder.rglob("*.csv"))).series("gdp")
        np.testing.assert_array_equal(written, level("GDPC1", 100))
    assert len(server.requests) == 2


@pytest.mark.parametrize(
    ("source", "start"),
    [
        ("fred:GDPC1", "DATE,GDPC1\n1990-01-01,1\n1990-04-01"),
        ("imf:CPI/IRN.CPI._T.IX.Q", "TIME_PERIOD,OBS_VALUE\n1990-Q1,1\n1990-Q2"),
    ],
    ids=["fred", "imf"],
)
@pytest.mark.parametrize(
    "end", ["", ",1,234.5", ',"12', "," + "1" * 200_000], ids=["short", "long", "quote", "huge"]
)
def test_a_malformed_csv_reply_is_refused_and_not_cached(server, client, source, start, end):
    server.faults[source.partition(":")[0]] = [(200, start + end)]
    with pytest.raises(ServiceError, match="not in the documented form"):
        download(client, source, server.servers)
    assert len(download(client, source, server.servers).series) == 100


def test_iran_has_national_accounts_without_the_imfs_current_service(server, client, tmp_path):
    server.lacks = ["QNEA", "NGDP_XDC", "NCP_XDC", "NFI_XDC"]  # The last three are only annual.
    assert not fetch(plan(["iran"]), tmp_path, client, server.servers).lacking


def test_iran_recipe(server, client, tmp_path):
    server.lacks = ["MFS_MA", "P51G", "NFI_NSA_XDC"]
    outcome = fetch(plan(["iran"]), tmp_path, client, server.servers)
    assert "ngfcf is empty: no data for imf:QNEA/IRN.P51G" in outcome.lacking[0]
    assert outcome.lacking[1:] == ["iran/observables.csv: investment lacks 65 of 65 values"]
    levels = read_table(tmp_path / "iran/quarterly.csv").frame()
    np.testing.assert_allclose(
        levels["oil_wti"], np.reshape(level("MCOILWTICO", 300), (-1, 3)).mean(1)
    )
    by_quarter = np.log(levels["ngdp_sa"]).diff().groupby(levels.index.quarter).mean()
    assert np.ptp(by_quarter) < 1e-12
    observables = read_table(tmp_path / "iran/observables.csv").frame()
    expected = 100 * np.log(levels["fx_official"]).diff()["1993Q4":"2009Q4"]
    np.testing.assert_allclose(observables["exchange_rate"], expected)

    record = json.loads((tmp_path / "iran/quarterly.provenance.json").read_text())["columns"]["m2"]
    assert record["source"] == "dbnomics:IMF/IFS/Q.IR.FMB_XDC"
    assert list(record["passed_over"]) == ["imf:MFS_MA/IRN.BM_MAI.XDC.Q"]
    assert set(record["replies"][0]) == {"url", "retrieved", "sha256"}
    with pytest.raises(InputError, match="--overwrite"):
        fetch(plan(["iran"]), tmp_path, client, server.servers)


def test_panel_recipe_gives_up_on_a_dead_service_once(server, client, tmp_path):
    server.faults["imf"] = [(503, "")] * 100
    fetch(plan(["panel"]), tmp_path, client, server.servers)
    assert sum("/imf/" in request for request in server.requests) == 3
    countries = read_table(tmp_path / "panel/countries.csv").groups("country")
    assert len(countries) == 8
    rates = countries["BRA"].series("policy_rate")
    np.testing.assert_array_equal(rates, level("M.BR.FPOLM_PA", 300)[2::3])


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ("irna", "Did you mean 'iran'"),
        ("ferd:X", "Did you mean 'fred'"),
        ("worldbank:SP.POP.TOTL", "worldbank:IRN/SP.POP.TOTL"),
        ("../a=fred:X", "cannot name a file"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(InputError, match=message):
        plan([request_])


def test_command_builds_what_the_bundled_configs_read(server, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("BAYES_DSGE_DATA", str(tmp_path / "data"))
    servers = [f"--server={name}={url}" for name, url in server.servers.items()]

    def status(*requests):
        with pytest.raises(SystemExit) as stopped:
            main(["data", "fetch", *requests, *servers])
        return stopped.value.code

    assert status("iran", "panel") == 0
    for name in ("iran_us", "iran_us_raw", "iran_us_mixed"):
        assert load_data(read_config(name)).frame.count().min() >= 15
    assert check_config("panel_svar").errors == 0
    server.lacks = ["NOSUCH"]
    assert status("fred:NOSUCH") == 2 and "no data for fred:NOSUCH" in capsys.readouterr().err
    server.faults["fred"] = [(503, "")]
    assert status("fred:OTHER", "--retries", "0") == 1
