"""Reading and loading a config that may be a stored run's own `config.yaml`.

That one stands for the folder's copies of the model and the data, whatever has become of the
originals. So it can always go on with the run.
"""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge.config.layers import Source, followed_by
from bayes_dsge.config.loading import Estimation, load_estimation
from bayes_dsge.config.reading import ReadConfig, read_config
from bayes_dsge.data.observations import Observations
from bayes_dsge.store.rebuilding import as_it_was_run
from bayes_dsge.store.run import DataLost, Run


def read_for_run(
    source: Source, overrides: Mapping[str, Any] | None, stored: Path | None
) -> ReadConfig:
    """`stored` is the folder that is resumed, if any."""
    overrides = overrides or {}
    own = (
        stored
        and isinstance(source, str | os.PathLike)
        and Path(source).resolve() == (stored / "config.yaml").resolve()
        and (stored / "run.json").is_file()
        and {"model", "data"}.isdisjoint(key.split(".")[0] for key in overrides)
    )
    if not (stored and own):
        return read_config(source, overrides, stored=stored)
    run = Run(stored)
    run.objects = dict(overrides)  # Those that the config lacks are taken from here.
    try:
        as_run = as_it_was_run(run)[0]
    except DataLost:  # Only the original can bring it back.
        return read_config(source, overrides, stored=stored)
    config = read_config(source, followed_by(as_run, overrides), stored=stored)
    return dataclasses.replace(config, copies_in=stored)


def load_for_run(config: ReadConfig, check_device: bool = True) -> Estimation:
    observations = None
    if config.copies_in:
        run = Run(config.copies_in)
        observations = Observations(run.data, (run.path / "data.csv",), run.record.data.simulated)
    return load_estimation(config, observations=observations, check_device=check_device)
