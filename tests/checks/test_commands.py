"""`init`, `check` and `data show`, as a user runs them."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

from bayes_dsge.cli import main
from bayes_dsge.config.layers import bundled_configs
from bayes_dsge.config.loading import load, load_data
from bayes_dsge.config.reading import read_config
from bayes_dsge.config.yaml_reader import read_yaml
from bayes_dsge.data.table import read_table


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        output = capsys.readouterr()
        return stopped.value.code, output.out + output.err

    return run


def test_init_writes_a_sound_project_once(run, tmp_path):
    assert run("init", tmp_path / "new")[0] == 0
    status, text = run("check", tmp_path / "new/config.yaml")
    assert status == 0 and "SIMULATED" in text and "No fault found." in text
    (tmp_path / "new/model.py").write_text("mine")
    assert run("init", tmp_path / "new")[0] == 2
    assert (tmp_path / "new/model.py").read_text() == "mine"


def test_schema(run, project):
    schema = json.loads(run("init", "--schema")[1])
    assert schema == json.loads((project / "config.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in [project / "config.yaml", *bundled_configs().values()]:
        if not (config := read_yaml(path).data).keys() & {"svar", "matching", "reserves"}:
            validator.validate(config)
    assert not validator.is_valid({"sampler": {"drows": 1}})
    assert not validator.is_valid({"data": {"observables": {"y": {"transform": ["deman"]}}}})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("  end: 2019Q4", "  ned: 2019Q4", "Did you mean 'end'"),
        ("  end: 2019Q4", "  start: 2019Q4", "'start' is repeated"),
        ("column: cpi", "column: cpii", "Did you mean 'cpi'"),
        ("    rate: {", "    rat: {", "Did you mean 'rate'"),
        ("0.25}, demean", "0.25}, deman", "Did you mean 'demean'"),
        ("  kappa:", "  kapa:", "Did you mean 'kappa'"),
        ("  beta: 0.99", "  betta: 0.99", "Did you mean 'beta'"),
        ("family: normal", "family: nromal", "normal"),
    ],
)
def test_a_slip_gets_its_line(run, project, old, new, words):
    config = project / "config.yaml"
    text = config.read_text()
    line = text[: text.index(old)].count("\n") + 1
    config.write_text(text.replace(old, new))
    status, output = run("check", config, "--json")
    message = json.loads(output)["findings"][0]["message"]
    assert status == 2 and f"config.yaml, line {line}: " in message and words in message


def test_a_spreadsheet_export_gives_the_clean_likelihood(run, project):
    data = pd.read_csv(project / "simulated.csv", skiprows=1)
    data["date"] = data["date"].str[-2:] + " " + data["date"].str[:4]
    text = data.iloc[::-1].rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    (project / "export.txt").write_bytes(f"Table 1\r\n\r\n{text}Source: none".encode("utf-16"))
    clean = run("loglik", project / "config.yaml", "--json")
    messy = run("loglik", project / "config.yaml", "--json", "--set", "data.path=export.txt")
    assert messy == clean and np.isfinite(json.loads(clean[1])["loglik"])


def test_show_gives_what_the_likelihood_sees(run, project, tmp_path):
    seen = load(project / "config.yaml").data
    status, text = run("data", "show", project / "config.yaml", "--out", tmp_path / "out")
    assert status == 0 and f"{seen['rate'].iloc[-1]:.6g}" in text and "SIMULATED" in text
    assert (tmp_path / "out/simulated_observables.png").stat().st_size > 10_000
    pd.testing.assert_frame_equal(
        read_table(tmp_path / "out/simulated_observables.csv").frame(), seen, check_names=False
    )
    shown = json.loads(run("data", "show", project / "config.yaml", "--json")[1])
    assert shown["observables"] == seen.to_dict("list") and shown["dates"][0] == "1990Q1"


def test_raw_levels_give_the_published_observables(shared, monkeypatch):
    monkeypatch.setenv("BAYES_DSGE_DATA", str(shared / "data"))
    raw, published = load_data(read_config("iran_us_raw")), load_data(read_config("iran_us"))
    assert list(raw.frame) == ["dy_obs", "dm_obs", "pi_obs", "ds_obs"]
    np.testing.assert_allclose(raw.frame, published.frame[list(raw.frame)], atol=1e-7)
