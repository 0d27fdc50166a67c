"""A config as layers: the files that it extends, its own file, then each `--set`.

Mappings merge by key, `null` removes a key, and a fault is traced to the layer that caused it.
"""

import difflib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bayes_dsge._base.errors import ConfigError, InputError, suggestion, warn
from bayes_dsge._base.files import BUNDLED
from bayes_dsge.config.messages import describe_error
from bayes_dsge.config.yaml_reader import Document, read_yaml

Keys = Sequence[str | int]
Source = str | os.PathLike[str] | Mapping[str, Any]
Schema = TypeVar("Schema", bound=BaseModel)

_NAMED_ENTRIES = (("priors",), ("calibration",), ("data", "observables"))
"""The sections whose keys are the user's own names, so that the schema cannot check them."""


@dataclass(frozen=True)
class Layer:
    """One file's settings, or one `--set`."""

    data: Mapping[str, Any]
    folder: Path  # Relative paths start here.
    name: str
    document: Document | None = None

    def depth(self, keys: Keys) -> int:
        """How many of the keys this layer has, from the first."""
        value: Any = self.data
        for depth, key in enumerate(keys):
            in_list = isinstance(value, list) and isinstance(key, int) and key < len(value)
            if not in_list and not (isinstance(value, Mapping) and key in value):
                return depth
            value = value[key]
        return len(keys)

    def section(self, keys: Keys) -> dict[str, Any]:
        """The entries under these keys, if there are any."""
        value: Any = self.data
        for key in keys:
            value = value.get(key) if isinstance(value, Mapping) else None
        return {str(k): v for k, v in value.items()} if isinstance(value, Mapping) else {}

    def with_full_paths(self) -> Mapping[str, Any]:
        """The settings, with the full path of each further data file that lies beside this layer.

        Once merged, nothing says which layer named a file, and another may have one of that name.
        """
        if not (files := self.section(("data", "files"))):
            return self.data
        for name, file in files.items():
            path = file.get("path") if isinstance(file, Mapping) else None
            if isinstance(path, str | os.PathLike) and os.path.isfile(self.folder / path):
                files[name] = {**file, "path": str((self.folder / path).resolve())}
        return {**self.data, "data": {**self.data["data"], "files": files}}


def bundled_configs() -> dict[str, Path]:
    """The configs that ship with the package, by name."""
    return {path.stem: path for path in sorted((BUNDLED / "configs").glob("*.yaml"))}


def merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """One config over another: mappings merge by key, and `None` removes a key."""
    merged = dict(base)
    for key, value in over.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            below = merged.get(key)
            merged[key] = merge(below if isinstance(below, Mapping) else {}, value)
        else:
            merged[key] = value
    return merged


def followed_by(overrides: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Overrides apply in order, so a key that is set again moves to the end."""
    return {key: value for key, value in overrides.items() if key not in later} | dict(later)


class Layers:
    """A config from a YAML, `.mod` or `.py` file, a bundled name or a mapping, with overrides."""

    def __init__(self, source: Source, overrides: Mapping[str, Any] | None = None) -> None:
        if not isinstance(source, str | os.PathLike | Mapping):
            raise InputError(
                f"A config is a file, a bundled name or a dict, not a {type(source).__name__}. "
                "A Model or a DataFrame goes in the dict, as in {'model': model, 'data': {'path': "
                "frame, ...}, ...}."
            )
        self.name = "config" if isinstance(source, Mapping) else Path(source).stem
        self.layers = _read(source, Path(), [])
        for dotted, value in (overrides or {}).items():
            if not all(str(dotted).split(".")):
                raise InputError(f"'{dotted}' is not a key such as sampler.draws.")
            for key in reversed(dotted.split(".")):
                value = {key: value}
            self.layers.append(Layer(value, Path(), f"The override {dotted}"))

    def inherit(self, path: Path, sections: Sequence[str]) -> None:
        """Put these sections of a stored config, if there is one, below everything else."""
        if path.is_file():
            stored = read_yaml(path).data
            kept = {name: stored[name] for name in sections if name in stored}
            self.layers.insert(0, Layer(kept, path.parent, str(path)))

    def merged(self) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for layer in self.layers:
            result = merge(result, layer.with_full_paths())
        return result

    def owner(self, *keys: str | int) -> Layer:
        """The last layer among those that come nearest to setting these keys."""
        return max(reversed(self.layers), key=lambda layer: layer.depth(keys))

    def data_folders(self, *keys: str) -> list[Path]:
        """Where to seek a data file: beside the config, under $BAYES_DSGE_DATA, then bundled."""
        own = [self.owner(*keys), *(layer for layer in reversed(self.layers) if layer.document)]
        shared = [Path(p) for p in os.environ.get("BAYES_DSGE_DATA", "").split(os.pathsep) if p]
        folders = [*(layer.folder for layer in own), *shared, BUNDLED / "data"]
        return [f for f in dict.fromkeys(f.resolve() for f in folders) if f != BUNDLED / "configs"]

    def place(self, keys: Keys) -> str:
        """The file and the line of a setting, for a message."""
        layer = self.owner(*keys)
        line = layer.document and layer.document.line(keys[: layer.depth(keys)])
        return f"{layer.name}, line {line}" if line else layer.name

    @contextmanager
    def blame(self, *keys: str | int) -> Iterator[None]:
        """Put the file and line before a fault: those of its own keys, or else of these."""
        try:
            yield
        except InputError as error:
            if at := (error.keys if isinstance(error, ConfigError) else ()) or keys:
                error.args = (f"{self.place(at)}: {error}",)
            raise

    def validate(self, schema: type[Schema], data: Mapping[str, Any] | None = None) -> Schema:
        """The merged settings as a schema's object. A fault is named with its place."""
        self._warn_of_misspelt_removals()
        try:
            return schema.model_validate(self.merged() if data is None else data)
        except ValidationError as invalid:
            # A misspelt key also leaves the right one missing, and is the fault to name.
            error = min(invalid.errors(), key=lambda e: e["type"] != "extra_forbidden")
            fault = describe_error(schema, error)
            if error["type"] == "missing":
                fault += self._misspelling(error["loc"][:-1])
            raise InputError(f"{self.place(error['loc'])}: {fault}") from None

    def _misspelling(self, keys: Keys) -> str:
        """`priors.kapa.mean` begins a new prior, which then lacks its other keys."""
        if keys[:-1] not in _NAMED_ENTRIES:
            return ""
        below = self.layers[: self.layers.index(self.owner(*keys))]
        known = [name for layer in below for name in layer.section(keys[:-1])]
        new = keys[-1] not in known and difflib.get_close_matches(str(keys[-1]), known)
        return f" {suggestion(keys[-1], known)}" if new else ""

    def _warn_of_misspelt_removals(self) -> None:
        """`priors.kapa: null` removes nothing, so that kappa would stay estimated in silence."""
        for section in _NAMED_ENTRIES:
            below: set[str] = set()
            for layer in self.layers:
                entries = layer.section(section)
                untouched = sorted(below - set(entries))
                for name in (name for name, value in entries.items() if value is None):
                    if name not in below and difflib.get_close_matches(name, untouched, cutoff=0.8):
                        warn(
                            f"{self.place((*section, name))}: there is no '{name}' to remove from "
                            f"{'.'.join(section)}. {suggestion(name, untouched)}"
                        )
                below.update(entries)


def layers_with(section: str, source: Source, overrides: Mapping[str, Any] | None) -> Layers:
    """The layers of a config that must have this section."""
    layers = Layers(source, overrides)
    if section not in layers.merged():
        raise InputError(f"{layers.name} has no `{section}` section. See docs/{section}.md.")
    return layers


def _read(source: Source, folder: Path, open_files: list[Path]) -> list[Layer]:
    if isinstance(source, Mapping):
        data, name, document = dict(source), "The config", None
    elif Path(source).suffix.lower() in (".mod", ".m", ".py"):
        return [Layer({"model": str(source)}, folder, str(source))]
    else:
        path = _find(str(source), folder, open_files)
        document = read_yaml(path)
        if not isinstance(document.data, Mapping):
            raise InputError(f"{path} is not a config: it must be lines of `key: value`.")
        open_files = [*open_files, path.resolve()]
        data, folder, name = dict(document.data), path.parent, str(path)
    base = data.pop("extends", None)
    if base is not None and not isinstance(base, str | os.PathLike):
        raise InputError(f"{name}: `extends` must name one config.")
    below = _read(base, folder, open_files) if base else []
    return [*below, Layer(data, folder, name, document)]


def _find(name: str, folder: Path, open_files: list[Path]) -> Path:
    bundled = bundled_configs()
    path = folder / Path(name).expanduser()
    if not os.path.isfile(path) and name in bundled:
        path = bundled[name]
    if not os.path.isfile(path):
        for near in (str(path / "config.yaml"), f"{path}.yaml", f"{path}.yml", f"{path}.mod"):
            if os.path.isfile(near):
                raise InputError(f"{path} is not a config file. Did you mean {near}?")
        hint = "" if path.suffix or len(Path(name).parts) > 1 else " " + suggestion(name, bundled)
        raise InputError(f"There is no file {path}, and no bundled config of that name.{hint}")
    if path.resolve() in open_files:
        raise InputError(f"The config {path} extends itself, directly or through others.")
    return path
