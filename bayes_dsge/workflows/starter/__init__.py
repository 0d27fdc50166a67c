"""The project that `bayes-dsge init` writes, and the JSON Schema of a config."""

import json
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError

_HERE = Path(__file__).parent
_TEMPLATES = {"model.py": _HERE / "model.py.txt", "config.yaml": _HERE / "config.yaml"}
_QUARTERS, _BURN_IN = 120, 100


def write_starter(folder: Path) -> list[Path]:
    """Write the files into a folder that holds none of them yet."""
    paths = [folder / name for name in (*_TEMPLATES, "simulated.csv", "config.schema.json")]
    for path in paths:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists. Choose another folder.")
    texts = [template.read_text(encoding="utf-8") for template in _TEMPLATES.values()]
    texts += [_simulated_levels(), config_schema()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in zip(paths, texts, strict=True):
            with path.open("x", encoding="utf-8", newline="") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None
    return paths


def config_schema() -> str:
    """The schema of one file. That may build on another, so any key may be absent or null."""
    from bayes_dsge.config.schema import Config

    schema = Config.model_json_schema()
    schema["properties"]["extends"] = {"type": "string", "description": "A config to build on."}
    for section in (schema, *schema["$defs"].values()):
        section.pop("required", None)
        for name, setting in section.get("properties", {}).items():
            setting.pop("minProperties", None)
            if isinstance(entry := setting.get("additionalProperties"), dict):
                setting["additionalProperties"] = _or_null(entry)
            section["properties"][name] = _or_null(setting)
    schema |= {"title": "bayes-dsge config"}
    return (
        json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=1)
        + "\n"
    )


def _or_null(schema: dict[str, Any]) -> dict[str, Any]:
    notes: dict[str, Any] = {
        key: schema.pop(key) for key in ("description", "default") if key in schema
    }
    schema.pop("title", None)
    choices = schema.get("anyOf", [schema])
    return {**notes, "anyOf": [*(c for c in choices if c != {"type": "null"}), {"type": "null"}]}


def _simulated_levels() -> str:
    """A sample of the starter model at its calibration, in the form in which data is published."""
    import numpy as np
    import pandas as pd

    from bayes_dsge.config.models import python_model
    from bayes_dsge.solve import solve

    solution = solve(python_model(_TEMPLATES["model.py"], {}), ["growth", "inflation", "rate"])
    shocks = np.random.default_rng(1).standard_normal((_BURN_IN + _QUARTERS + 1, 3))
    deviations = solution.rule.simulate(np.zeros(len(solution.T)), shocks)[0]
    growth, inflation, rate = (solution.steady_state + deviations[_BURN_IN:]).T
    levels = {
        "real_gdp": 5000 * np.exp(np.cumsum(growth + 0.5) / 100),
        "cpi": 60 * np.exp(np.cumsum(inflation + 0.6) / 100),
        "policy_rate": 4 * rate + 5,
    }
    dates = pd.period_range("1989Q4", periods=_QUARTERS + 1, freq="Q", name="date")
    table = pd.DataFrame(levels, dates).to_csv(float_format="%.3f", lineterminator="\n")
    return "# SIMULATED from model.py at its calibration. These are no country's data.\n" + table
