"""Optional dependencies, and what to say when one is absent."""

import importlib.util

from bayes_dsge._base.errors import InputError

# By extra of pyproject.toml: what needs it, and the packages that it brings.
EXTRAS = {
    "downloads": ("Downloading data", "httpx", "tenacity", "joblib"),
    "parquet": ("Reading a Parquet file", "pyarrow"),
    "reserves": ("Estimating the supply of reserves", "statsmodels"),
    "slurm": ("Submitting to Slurm", "submitit"),
}


def install_command(extra: str) -> str:
    return f'`pip install ".[{extra}]"` in a clone of bayes-dsge'


def require(extra: str) -> None:
    """Call this before importing an extra's package."""
    purpose, *packages = EXTRAS[extra]
    for package in packages:
        if importlib.util.find_spec(package) is None:
            raise InputError(
                f"{purpose} needs the package {package}, of the extra `{extra}`. "
                f"Run {install_command(extra)}, or `pip install {' '.join(packages)}` anywhere."
            )
