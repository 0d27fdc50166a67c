"""Chains on disk, as numbered segments: each holds new draws and the sampler's state after them."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayes_dsge.errors import InputError
from bayes_dsge.inference.chains import Arrays, joined
from bayes_dsge.runs.files import replacing

FORMAT_VERSION = 1


class Checkpoints:
    """A `Store` in a folder. A damaged segment, and all after it, are drawn again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._counts: dict[int, int] = {}

    def _path(self, chain: int, index: int) -> Path:
        return self.folder / f"chain-{chain}" / f"{index:06d}.npz"

    def _segments(self, chain: int) -> Iterator[Arrays]:
        for index in range(self._counts.get(chain, 10**6)):
            try:
                with self._path(chain, index).open("rb") as handle, np.load(handle) as file:
                    segment = dict(file)
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                return
            if segment["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.folder} was written by a later version of bayes-dsge.")
            yield segment

    def latest(self, chain: int) -> tuple[int, Arrays] | None:
        count, last = 0, None
        for segment in self._segments(chain):
            count, last = count + 1, segment
        self._counts[chain] = count
        # Segments end at other iterations on a second pass, so none may outlive a damaged one.
        for path in sorted(self._path(chain, 0).parent.glob("[0-9]*.npz"), reverse=True):
            if path.name >= self._path(chain, count).name:
                path.unlink()
        return None if last is None else (int(last["done"]), _part(last, "state."))

    def append(self, chain: int, done: int, state: Arrays, blocks: list[Arrays]) -> None:
        arrays = {"format_version": np.asarray(FORMAT_VERSION), "done": np.asarray(done)}
        arrays |= {f"state.{name}": value for name, value in state.items()}
        arrays |= (
            {f"draws.{name}": value for name, value in joined(blocks).items()} if blocks else {}
        )
        path = self._path(chain, self._counts[chain])
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        self._counts[chain] += 1

    def blocks(self, chain: int) -> list[Arrays]:
        return [draws for segment in self._segments(chain) if (draws := _part(segment, "draws."))]


def _part(segment: Arrays, prefix: str) -> Arrays:
    return {k.removeprefix(prefix): value for k, value in segment.items() if k.startswith(prefix)}
