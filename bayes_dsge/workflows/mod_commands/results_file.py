"""`<name>_results.mat`, with the common fields of Dynare's `M_` and `oo_`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from bayes_dsge.dynare.read.driver import Driver
from bayes_dsge.dynare.read.dynare_fields import LISTS, name_fields
from bayes_dsge.dynare.read.state import number
from bayes_dsge.matlab import values
from bayes_dsge.matlab.values import Unknown
from bayes_dsge.workflows.mod_commands.line import column

_FORMAT_VERSION, _LONGEST_NAME = 1, 63


def write_results(driver: Driver, path: Path, simulated: bool) -> None:
    """As they stand at the file's end."""
    declarations, state = driver.declarations, driver.calibration.state
    model = name_fields(declarations) | {"fname": driver.path.stem}
    for key, kind in LISTS.items():
        for suffix, described in ("tex", declarations.tex), ("long", declarations.labels):
            texts = [[described.get(name, name)] for name in declarations.names(kind)]
            model[f"{key}_names_{suffix}"] = values.cell(texts)
    model["params"] = column([number(state.inputs[n]) for n in declarations.names("parameter")])
    for field, names in ("Sigma_e", declarations.names("shock")), ("H", declarations.observables):
        pairs = [frozenset((a, b)) for a in names for b in names]
        entries = [number(state.covariances.get(pair, 0.0)) for pair in pairs]
        model[field] = np.reshape(entries, (len(names), len(names)))
    levels = column([number(state.levels[name]) for name in declarations.names("variable")])
    results = {"steady_state": levels} | driver.globals.results
    about = {"format_version": _FORMAT_VERSION, "simulated_data": simulated}
    content = {"M_": model, "oo_": _storable(results), "bayes_dsge": about}
    savemat(path, content, long_field_names=True, do_compression=True)


def _storable(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {
        name: _storable(entry)
        for name, entry in value.items()
        if len(name) <= _LONGEST_NAME and not isinstance(entry, Unknown)
    }
