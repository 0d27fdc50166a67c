"""An SVAR from its config."""

from collections.abc import Mapping
from typing import Any

from bayes_dsge._base.compilation import configure_jax
from bayes_dsge.config.layers import Layers, Source, layers_with
from bayes_dsge.config.python_objects import take_objects
from bayes_dsge.data.sources import find_file
from bayes_dsge.report.console import Display
from bayes_dsge.svar.config import SvarConfig
from bayes_dsge.svar.estimation import Svar, estimate


def estimate_svar(config: Source, overrides: Mapping[str, Any] | None = None) -> Svar:
    """Estimate the SVAR of a YAML file, a bundled config or a dict. Nothing is written.

    `overrides` holds values by dotted key, as `--set` gives them. `data.path` may be a DataFrame.
    """
    return run_svar(layers_with("svar", config, overrides), Display(quiet=True))


def run_svar(layers: Layers, display: Display) -> Svar:
    """The same from a config's layers. The result's config has absolute paths."""
    merged, folders = layers.merged(), layers.data_folders("data", "path")
    frame = take_objects(merged).get("data.path")
    config = layers.validate(SvarConfig, merged)
    data = config.data.model_dump(exclude_defaults=True)
    entries = {f"data.files.{name}.path": file for name, file in data.get("files", {}).items()}
    for key, entry in (({"data.path": data} if frame is None else {}) | entries).items():
        if "path" in entry:
            entry["path"] = str(find_file(entry["path"], folders, key))
    config = config.model_copy(update={"data": type(config.data)(**data)})
    configure_jax()
    display.begin("Drawing from the SVAR's posterior", config.sampler.draws)
    with layers.blame():
        return estimate(config, folders, lambda kept: display.progress(0, kept), frame)
