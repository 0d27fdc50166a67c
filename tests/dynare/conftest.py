import shutil
import warnings
from pathlib import Path

import pytest

from bayes_dsge.dynare.read.reader import read_mod

FILES = Path(__file__).parent / "files"

PROCESS = """var y; varexo e; parameters rho;
{before}
model; y = rho*y(-1) + e; end;
shocks; var e; stderr 0.5; end;
{commands}
"""


@pytest.fixture
def files(tmp_path):
    """A copy of the sample files, to change."""
    return shutil.copytree(FILES, tmp_path / "files")


@pytest.fixture
def write(tmp_path):
    def write(text, name="model.mod"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def process(write):
    """Reads an AR(1) with this code on line 2, and these commands on line 5."""

    def process(before="rho = 0.5;", commands="stoch_simul(order=1);"):
        return read_mod(write(PROCESS.format(before=before, commands=commands)))

    return process


@pytest.fixture(autouse=True)
def said():
    """Gives the text of every warning so far."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield lambda: "\n".join(str(warning.message) for warning in caught)
