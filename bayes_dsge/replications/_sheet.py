"""The output of a replication: a document, and the paper's numbers beside ours."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError
from bayes_dsge.report.document import Document
from bayes_dsge.report.tables import write_csv

COLUMNS = ["item", "quantity", "paper", "ours", "match"]
_MARKS = {True: "match", False: "miss", None: "not run"}
NEAR = 0.1
"""A size matches if it is within this share of the printed one."""
PERCENT = "Percent deviation from the steady state"


def direction(value: float) -> str:
    return "up" if value > 0 else "down" if value < 0 else "zero"


class Sheet(Document):
    """What a replication is given to fill in.

    Attributes:
        folder: Where to write. It is made on the first write.
        runs: The stored runs that the user offered with `--run`.
        overrides: The user's `--set` options, by dotted key.
        say: Prints a line of progress.
    """

    def __init__(
        self,
        folder: Path,
        title: str,
        runs: Sequence[Path] = (),
        overrides: Mapping[str, Any] | None = None,
        say: Callable[[str], None] = lambda line: None,
    ) -> None:
        super().__init__(folder, title)
        self.runs, self.overrides, self.say = tuple(runs), dict(overrides or {}), say
        self._rows: list[tuple[str, str, Any, Any, str]] = []

    def compare(self, item: str, quantity: str, paper: Any, ours: Any, match: Any) -> None:
        """Add a row. Values are numbers or words ("up"); `match` is None for what was not run.

        A `paper` of None marks a number of ours that the paper uses but does not print.
        """
        mark = _MARKS[None if match is None else bool(match)]
        mark = "not printed" if paper is None and ours is not None else mark
        self._rows.append((item, quantity, paper, ours, mark))

    def compare_exactly(self, item: str, quantity: str, paper: Any, ours: Any) -> None:
        """Add a row for a word or a count."""
        self.compare(item, quantity, paper, ours, ours == paper)

    def compare_sign(self, item: str, quantity: str, paper: float, ours: float) -> None:
        """Add a row for a stated sign. Our number is shown, so that its size can be judged."""
        self.compare(item, quantity, direction(paper), ours, np.sign(paper) == np.sign(ours))

    def compare_size(self, item: str, quantity: str, paper: float, ours: float) -> None:
        self.compare(item, quantity, paper, ours, abs(ours - paper) <= NEAR * abs(paper))

    def refuse_overrides(self, paper: str) -> None:
        if self.overrides:
            raise InputError(
                f"The replication of {paper} keeps the paper's calibration, so it takes no --set. "
                f"To vary a parameter, use `bayes-dsge sweep {paper}`."
            )

    @property
    def comparison(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=COLUMNS, dtype=object)

    def tally(self) -> pd.DataFrame:
        """The count of each mark, by item."""
        rows = self.comparison
        counts = pd.crosstab(rows["item"], rows["match"]).rename_axis(columns=None)
        marks = list(dict.fromkeys([*_MARKS.values(), *counts.columns]))
        return counts.reindex(rows["item"].unique(), columns=marks, fill_value=0)

    def finish(self) -> Path:
        """Write `comparison.csv` and the page, which opens with the tally."""
        rows = self.comparison
        write_csv(rows, self.folder / "comparison.csv")
        self.section("Outcome")
        self.table("tally", self.tally(), "The paper's numbers and claims that we match and miss")
        self.parts.insert(0, self.parts.pop())
        self.section("The paper beside ours")
        for item, group in rows.groupby("item", sort=False):
            self.show(group.drop(columns="item"), str(item), {"CSV": "comparison.csv"}, 4, True)
        return self.write()
