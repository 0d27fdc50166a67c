"""Optional packages: their absence gives the install command, and stops nothing else."""

import subprocess
import sys
import tomllib

import manual
import pytest

from bayes_dsge._base.extras import EXTRAS
from bayes_dsge.cli import main

COMMANDS = {
    "downloads": "data fetch no_such_recipe",
    "parquet": "data show us_bloc --set data.path=us.parquet",
    "reserves": "reserves reserves_simulated",
    "slurm": "submit us_bloc",
}


@pytest.mark.parametrize("extra", EXTRAS)
def test_an_absent_extra_gives_its_install_command(extra, tmp_path, monkeypatch, capsys):
    package = EXTRAS[extra][1]
    project = tomllib.loads((manual.ROOT / "pyproject.toml").read_text())["project"]
    assert project["optional-dependencies"][extra][0].startswith(package)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / "us.parquet").write_bytes(b"PAR1")
    with pytest.raises(SystemExit) as end:
        main(COMMANDS[extra].split())
    assert end.value.code == 2 and f'pip install ".[{extra}]"' in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["us.parquet"]


def test_everything_else_imports_without_the_extras():
    absent = [package for _, *needed in EXTRAS.values() for package in needed]
    script = f"""
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys({absent}))
import bayes_dsge
own = ("__main__", "data.fetch", *(f"workflows.cluster.{{m}}" for m in ("slurm", "jobs", "sub")))
for module in pkgutil.walk_packages(bayes_dsge.__path__, "bayes_dsge."):
    if not module.name.removeprefix("bayes_dsge.").startswith(own):
        importlib.import_module(module.name)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
