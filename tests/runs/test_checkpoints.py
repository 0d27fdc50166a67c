"""Chains that stop anywhere go on to the same draws. scripts/test-kills does it with signals."""

import functools
import shutil
from pathlib import Path
from unittest import mock

import memory
import numpy as np
import pytest
from cluster import tiny
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge.inference import chains
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.store.checkpoints import Checkpoints

SIZES = {
    "nuts": {"chains": 2, "warmup": 70, "draws": 30},
    "rwmh": {"chains": 2, "warmup": 1050, "draws": 1930},
    "chees": {"chains": 5, "warmup": 40, "draws": 20},
    "smc": {"chains": 2, "draws": 40},
}
OBJECTIVE, MODES = tiny.gaussian()
MODES = MODES._replace(centres=np.array([tiny.MEAN, tiny.MEAN + 0.1]))  # So that SMC jumps.


class Killed(Exception):
    pass


class Mortal(Checkpoints):
    """Dies in the middle of a write, after some whole ones, and never writes again."""

    def __init__(self, folder, writes):
        super().__init__(folder)
        self.writes = writes

    def append(self, chain, *rest):
        self.writes -= 1
        if self.writes < 0:
            self.chain_folder(chain).mkdir(parents=True, exist_ok=True)
            (self.chain_folder(chain) / f".{self._counts[chain]:06d}.npz.partial").write_text("PK")
            raise Killed
        super().append(chain, *rest)


@pytest.fixture(autouse=True)
def saving_every_block(monkeypatch):
    monkeypatch.setattr(chains, "_SAVE_EVERY", (0.0, 0.0))
    monkeypatch.setattr("os.fsync", lambda _: None)


@functools.cache
def sampler_of(method, cores=2):
    return sampler_for(SamplerSettings(method=method, cores=cores, **SIZES[method]))


def draws_of(sampler, store, draws=None, only=None):
    draws = draws or sampler.settings.draws
    chains.extend(sampler, Runner(OBJECTIVE, sampler.settings), MODES, store, draws, only=only)
    return chains.kept_draws(sampler, store, only or sampler.streams, draws)


@functools.cache
def uninterrupted(method):
    return draws_of(sampler_of(method), chains.InMemory())


@pytest.mark.parametrize("method", SIZES)
def test_twenty_kills_change_no_draw(method, tmp_path):
    sampler, counting = sampler_of(method), Mortal(tmp_path / "counted", 10**6)
    draws_of(sampler, counting)
    moments = np.random.default_rng(1).choice(10**6 - counting.writes, 20, replace=False)
    for writes in np.diff(np.sort(moments), prepend=0):
        with pytest.raises(Killed):
            draws_of(sampler, Mortal(tmp_path, writes))
    np.testing.assert_equal(draws_of(sampler, Checkpoints(tmp_path)), uninterrupted(method))
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("method", SIZES)
def test_a_truncated_checkpoint_falls_back_to_the_one_before(method, tmp_path):
    sampler, store = sampler_of(method), Checkpoints(tmp_path)
    draws_of(sampler, store)
    *_, before, cut, _ = sorted(store.chain_folder(0).iterdir())
    cut.write_bytes(cut.read_bytes()[:-30])
    assert store.peek(0)[0] == np.load(before)["done"]
    with pytest.warns(InputWarning, match=f"{cut.name} is damaged"):
        np.testing.assert_equal(draws_of(sampler, Checkpoints(tmp_path)), uninterrupted(method))


@pytest.mark.parametrize("method", ["nuts", "rwmh", "chees"])
def test_an_extended_run_is_a_longer_one(method):
    store = chains.InMemory()
    draws_of(sampler_of(method), store, 7)
    np.testing.assert_equal(draws_of(sampler_of(method), store), uninterrupted(method))


@pytest.mark.parametrize("method", ["nuts", "rwmh", "smc"])
def test_a_chain_depends_on_its_index_alone(method):
    alone, both = draws_of(sampler_of(method), chains.InMemory(), only=[1]), uninterrupted(method)
    np.testing.assert_array_equal(alone["z"][0], both["z"][1])
    assert not np.array_equal(*both["z"])


@pytest.mark.parametrize("method", ["nuts", "chees"])
def test_cores_change_no_draw(method):
    np.testing.assert_equal(
        draws_of(sampler_of(method, 3), chains.InMemory()), uninterrupted(method)
    )


def test_memory_does_not_grow_with_a_chain(tmp_path_factory):
    walk = sampler_of("rwmh")
    runner = Runner(OBJECTIVE, walk.settings)

    def sample(draws):
        store = Checkpoints(tmp_path_factory.mktemp("chain"))
        chains.extend(walk, runner, MODES, store, draws, only=[0])

    uninterrupted("rwmh")
    short, long = memory.peak(lambda: sample(2000)), memory.peak(lambda: sample(30_000))
    assert long - short < 30_000 * 41 / 4  # A quarter of what its draws take.


@settings(max_examples=150, deadline=None, derandomize=True)
@given(place=st.floats(0, 1, exclude_max=True), flip=st.integers(0, 255))
def test_a_damaged_segment_is_never_misread(tmp_path_factory, place, flip):
    store, block = Checkpoints(tmp_path_factory.mktemp("bits")), {"z": np.arange(6.0).reshape(3, 2)}
    store.latest(0)
    store.append(0, 3, {"z": np.ones(2)}, [block])
    path = store.chain_folder(0) / "000000.npz"
    content = bytearray(path.read_bytes())
    index = int(place * len(content))
    content[index] ^= flip
    path.write_bytes(content if flip else content[:index])
    if head := store.peek(0):
        np.testing.assert_equal((head, *store.blocks(0)), ((3, {"z": np.ones(2)}), block))


@pytest.mark.parametrize("every", [1, 2, 3, 7])
def test_thinning_ignores_where_blocks_end(every):
    store, z = chains.InMemory(), np.arange(20.0)[:, None]
    store.append(0, 20, {}, [{"z": part} for part in np.split(z, [1, 2, 7, 8, 15])])
    kept = chains.kept_draws(sampler_of("nuts"), store, [0], 17, every)
    np.testing.assert_array_equal(kept["z"][0], z[:17:every])
    with pytest.raises(OSError, match="Only 20 of the 21 draws"):
        chains.kept_draws(sampler_of("nuts"), store, [0], 21, every)


def test_a_lack_of_memory_is_not_taken_for_damage(tmp_path):
    store = Checkpoints(tmp_path)
    store.latest(0)
    store.append(0, 1, {"z": np.ones(2)}, [])
    with mock.patch("numpy.load", side_effect=MemoryError), pytest.raises(MemoryError):
        store.latest(0)
    assert store.latest(0)[0] == 1


@pytest.mark.parametrize("method", SIZES)
def test_a_checkpoint_of_format_1_goes_on(method, tmp_path):
    """Each was written by the first release in mid-tuning, and must never be made again."""
    store, fixtures = Checkpoints(tmp_path), Path(__file__).with_name("format_1_others")
    store.chain_folder(0).mkdir(parents=True)
    shutil.copyfile(fixtures / f"{method}.npz", store.chain_folder(0) / "000000.npz")
    assert store.peek(0)[0] > 0
    kept = draws_of(sampler_of(method), store, 200 if method == "nuts" else None, only=[0])
    white = (kept["z"] - tiny.MEAN) @ np.linalg.cholesky(np.linalg.inv(tiny.COVARIANCE))
    assert np.ptp(kept["lp"] + (white**2).sum(axis=-1) / 2) < 1e-6
    assert (white**2).mean() == pytest.approx(1, abs=0.6)


def test_a_later_format_is_refused_and_kept(tmp_path):
    store = Checkpoints(tmp_path)
    store.chain_folder(0).mkdir(parents=True)
    np.savez(store.chain_folder(0) / "000000.npz", unreadable=None, format_version=2)
    with pytest.raises(InputError, match="later version"):
        store.latest(0)
    assert (store.chain_folder(0) / "000000.npz").exists()
