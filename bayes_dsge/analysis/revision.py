"""What revised and newly released data did to a forecast (Bańbura and Modugno, 2014).

A forecast is linear in the data. So a series' revisions count as the smoothed difference that they
make, and a release counts as its weight times its news: the value less what the revised data
foretold.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_dsge.analysis.outlook import Outlook
from bayes_dsge.filters.likelihood import Path

_MOST_NUMBERS = 2e6  # of data sets that are smoothed at once


class DataEffects(NamedTuple):
    """Means over the draws. Paths are (periods, variables), as those of the outlook.

    Attributes:
        before: The forecast from the old data.
        causes: What leads from that to the outlook's mean.
        releases: By series and period, the `actual` value and the `expected` one.
    """

    before: np.ndarray
    causes: dict[str, np.ndarray]
    releases: pd.DataFrame


def data_effects(outlook: Outlook, old: np.ndarray) -> DataEffects:
    """`old` is the earlier data on the periods of the present data, with NaN for gaps."""
    ensemble, history = outlook.ensemble, outlook.history
    data = ensemble.inputs.require_problem("A revision").data
    assert history
    new = data.to_numpy(float)
    was_seen, is_seen = ~np.isnan(old), ~np.isnan(new)
    kept, (rows, columns) = was_seen & is_seen, np.nonzero(is_seen & ~was_seen)
    changes = np.where(kept & ~np.isclose(new, old, rtol=1e-13, atol=1e-13), new - old, 0.0)
    revised = np.flatnonzero(changes.any(axis=0))
    by_series = changes * np.eye(new.shape[1])[revised, None, None]
    withdrawn = (kept != was_seen).any()

    def effects(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        measured = history.dated.measured.select(draws)
        centred = np.nan_to_num(old - measured.mean)[None]
        sets = np.concatenate([centred, by_series.repeat(len(draws), axis=1)])
        paths = history.smooth_deviations(draws, sets, was_seen)
        found = [outlook.moves(paths, draws)]
        path = Path(*(part.sum(axis=0, keepdims=True) for part in paths))
        if withdrawn:
            path = history.smooth_deviations(draws, centred + changes, kept)
            found.append(outlook.moves(path, draws) - found[0].sum(axis=0))
        expected = measured.mean.copy()
        expected[:, history.first :] += measured.after(history.first).simulate(*path)[0][0]
        expected = expected[:, rows, columns]
        if len(rows):
            news = np.zeros((len(rows), *centred.shape[1:]))
            news[np.arange(len(rows)), :, rows, columns] = (new[rows, columns] - expected).T
            paths = history.smooth_deviations(draws, news, is_seen)
            found.append(outlook.moves(paths, draws))
        return np.concatenate(found).sum(axis=1), expected.sum(axis=0)

    count = len(ensemble.draws)
    batches = count * new.size * (1 + max(len(revised), len(rows))) / _MOST_NUMBERS
    parts = map(effects, np.array_split(np.arange(count), min(int(batches) + 1, count)))
    (before, *causes), expected = (
        np.sum(each, axis=0) / count for each in zip(*parts, strict=True)
    )
    cells = [
        (str(data.columns[column]), str(data.index[row]))
        for row, column in zip(rows, columns, strict=True)
    ]
    names = [f"revision of {name}" for name in data.columns[revised]]
    names += ["withdrawn data"] * bool(withdrawn)
    names += [f"release of {name} for {period}" for name, period in cells]
    releases = pd.DataFrame(cells, columns=["variable", "period"])
    releases = releases.assign(actual=new[rows, columns], expected=expected)
    before += (outlook.levels[0] - outlook.moves(history.mean)).mean(axis=0)
    return DataEffects(before, dict(zip(names, causes, strict=True)), releases)
