import shutil

import pytest

from bayes_dsge.workflows.starter import write_starter


@pytest.fixture(scope="session")
def starter_template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter")
    write_starter(folder)
    return folder


@pytest.fixture
def project(starter_template, tmp_path):
    """A fresh copy of what `bayes-dsge init` writes."""
    return shutil.copytree(starter_template, tmp_path / "project")
