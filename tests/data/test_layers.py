"""Configs that build on others."""

import pytest

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge.config.loading import load_data
from bayes_dsge.config.reading import read_config

BASE = """\
model: two_bloc
data:
  path: main.csv
  files: {more: {path: more.csv}}
  observables: {x: {}, y: {}}
priors:
  kappa: {family: gamma, mean: 0.1, sd: 0.05}
"""


def test_a_further_file_is_sought_beside_the_layer_that_names_it(tmp_path, monkeypatch):
    for value, name in enumerate(["base", "child", "here"]):
        (tmp_path / name).mkdir()
        (tmp_path / name / "more.csv").write_text(f"date,y\n1993Q1,{value}\n")
    (tmp_path / "base/main.csv").write_text("date,x\n1993Q1,1\n")
    (base := tmp_path / "base/a.yaml").write_text(BASE)
    child = tmp_path / "child/a.yaml"
    child.write_text("extends: ../base/a.yaml\ndata: {files: {more: {path: more.csv}}}")
    monkeypatch.chdir(tmp_path / "here")
    setups = [
        read_config(base),
        read_config(child),
        read_config(base, {"data.files.more.path": "more.csv"}),
    ]
    assert [load_data(setup).frame["y"].item() for setup in setups] == [0, 1, 2]


def test_a_misspelt_removal_is_named(tmp_path):
    (tmp_path / "a.yaml").write_text(BASE)
    with pytest.warns(InputWarning, match=r"override priors.kapa: .*Did you mean 'kappa'"):
        read_config(tmp_path / "a.yaml", {"priors.kapa": None})


def test_a_misspelt_name_that_begins_a_new_entry_gets_a_suggestion():
    with pytest.raises(InputError, match=r"family' is missing. Did you mean 'crpi'"):
        read_config("smets_wouters", {"priors.crpii.mean": 2})


def test_a_sample_beyond_the_data_is_not_blamed_on_a_transform():
    changes = {
        "data.start": "2010Q1",
        "data.end": None,
        "data.observables.dy.transform": ["demean"],
    }
    with pytest.raises(InputError, match=r"'dy' has no value from data\.start.* to 2004Q4"):
        _ = load_data(read_config("smets_wouters", changes))
