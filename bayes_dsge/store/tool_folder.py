"""The configs and output folders of `svar`, `match` and `reserves`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge import __version__
from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import (
    is_occupied,
    new_folder,
    read_json,
    read_versioned,
    require_writable,
    write_json,
    write_yaml,
)
from bayes_dsge.config.layers import Layers, Source

FORMAT_VERSION = 1


def open_layers(source: Source, overrides: Mapping[str, Any] | None, section: str) -> Layers:
    """The layers of a config that must have this section."""
    layers = Layers(source, overrides)
    if section not in layers.merged():
        raise InputError(f"{layers.name} has no `{section}` section. See docs/{section}.md.")
    return layers


def refuse_occupied(out: Path | None) -> None:
    """Call this before slow work; the folder itself is made only once there are results."""
    if out is not None:
        if is_occupied(out):
            new_folder(out, "")  # It refuses.
        require_writable(out)


def new_record(kind: str, **facts: Any) -> dict[str, Any]:
    """The contents of `run.json`. `kind` is the command's name."""
    return {"format_version": FORMAT_VERSION, "kind": kind, "version": __version__, **facts}


def write_record(folder: Path, config: Mapping[str, Any], record: Mapping[str, Any]) -> None:
    """Write `config.yaml`, and last `run.json`, without which no command reads the folder."""
    write_yaml(folder / "config.yaml", config)
    write_json(folder / "run.json", record)


def read_record(folder: Path, kind: str) -> dict[str, Any] | None:
    """The `run.json` of a folder that this tool wrote, or `None` for any other path."""
    path = folder / "run.json"
    if not os.path.isfile(path) or read_json(path).get("kind") != kind:
        return None
    return read_versioned(path, FORMAT_VERSION)
