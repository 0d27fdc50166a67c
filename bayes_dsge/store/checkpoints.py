"""Chains on disk, as numbered segments: each holds new draws and the sampler's state after them."""

import io
import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge._base.files import replacing
from bayes_dsge.inference.parallel.batching import Arrays, concatenated
from bayes_dsge.inference.samplers.interface import Head

FORMAT_VERSION = 1


class Checkpoints:
    """A run folder's `ChainStore`. A damaged segment, and all after it, are drawn again."""

    def __init__(self, run: Path) -> None:
        self.folder = run / "checkpoints"
        self._counts: dict[int, int] = {}

    def chain_folder(self, chain: int) -> Path:
        return self.folder / f"chain-{chain}"

    def _path(self, chain: int, index: int) -> Path:
        return self.chain_folder(chain) / f"{index:06d}.npz"

    def _segments(self, chain: int) -> Iterator[Arrays]:
        for index in itertools.count():
            try:  # Any other failure to read is the disk's, and no reason to discard draws.
                content = self._path(chain, index).read_bytes()
            except FileNotFoundError:
                return
            try:
                with np.load(io.BytesIO(content)) as file:
                    # The version comes first: the rest of a later one may look like damage.
                    later = int(file["format_version"]) > FORMAT_VERSION
                    segment = {} if later else dict(file)
            except MemoryError:
                raise
            except Exception:  # Each entry has a checksum, but a broken archive fails in many ways.
                return
            if later:
                raise InputError(f"{self.folder} was written by a later version of bayes-dsge.")
            yield segment

    def _last(self, chain: int) -> tuple[int, Head | None]:
        count, last = 0, None
        for segment in self._segments(chain):
            count, last = count + 1, segment
        return count, None if last is None else (int(last["done"]), _part(last, "state."))

    def peek(self, chain: int) -> Head | None:
        """`latest` for a reader, while another process may be writing."""
        return self._last(chain)[1]

    def latest(self, chain: int) -> Head | None:
        count, head = self._last(chain)
        self._counts[chain], first = count, self._path(chain, count)
        # Segments end at other iterations on a second pass, so none may outlive a damaged one.
        stale = [path for path in first.parent.glob("[0-9]*.npz") if path.name >= first.name]
        if stale:
            message = f"{first} is damaged or missing. The chain goes on from before it."
            warn(message)
        for path in sorted(stale, reverse=True):
            path.unlink()
        return head

    def append(self, chain: int, done: int, state: Arrays, blocks: list[Arrays]) -> None:
        arrays = {f"state.{name}": value for name, value in state.items()}
        if blocks:
            arrays |= {f"draws.{name}": value for name, value in concatenated(blocks).items()}
        # The version is last, so an archive that has it has everything.
        arrays |= {"done": np.asarray(done), "format_version": np.asarray(FORMAT_VERSION)}
        path = self._path(chain, self._counts[chain])
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
        self._counts[chain] += 1

    def clear(self) -> None:
        """Drop every chain at once, so that a kill leaves all of them or none."""
        dropped = self.folder.with_name(".dropped-checkpoints")
        shutil.rmtree(dropped, ignore_errors=True)
        shutil.rmtree(self.folder.rename(dropped))

    def blocks(self, chain: int) -> Iterator[Arrays]:
        return (draws for segment in self._segments(chain) if (draws := _part(segment, "draws.")))


def _part(segment: Arrays, prefix: str) -> Arrays:
    return {k.removeprefix(prefix): value for k, value in segment.items() if k.startswith(prefix)}
