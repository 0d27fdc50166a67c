"""The configs and output folders of `svar`, `match` and `reserves`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from bayes_dsge import __version__
from bayes_dsge.errors import InputError
from bayes_dsge.runs.files import is_occupied, new_folder, to_json, write_text
from bayes_dsge.runs.layers import Layers, Source

FORMAT_VERSION = 1


def open_layers(source: Source, overrides: Mapping[str, Any] | None, section: str) -> Layers:
    """The layers of a config that must have this section."""
    layers = Layers(source, overrides)
    if section not in layers.merged():
        raise InputError(f"{layers.name} has no `{section}` section. See docs/{section}.md.")
    return layers


def refuse_occupied(out: Path | None) -> None:
    """Call this before slow work; the folder itself is made only once there are results."""
    if out is not None and is_occupied(out):
        new_folder(out, "")


def write_record(folder: Path, kind: str, config: Mapping[str, Any], **facts: Any) -> None:
    """Write `config.yaml`, and last of all `run.json`, which marks the folder as complete."""
    write_yaml(folder / "config.yaml", config)
    record = {"format_version": FORMAT_VERSION, "kind": kind, "version": __version__, **facts}
    write_text(folder / "run.json", to_json(record, indent=1) + "\n")


def write_yaml(path: Path, content: Mapping[str, Any]) -> None:
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(path, text)


def read_record(folder: Path, kind: str) -> dict[str, Any] | None:
    """The `run.json` of a folder that this tool wrote, or `None` for any other path."""
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or record.get("kind") != kind:
        return None
    if record.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{folder} was written by a later version of bayes-dsge.")
    return record
