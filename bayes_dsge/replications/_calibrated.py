"""What the replications of calibrated models share."""

import numpy as np

from bayes_dsge._base.errors import InputError
from bayes_dsge.replications._sheet import Sheet

NEAR = 0.1
"""A size matches if it is within this share of the printed one."""


def direction(value: float) -> str:
    return "up" if value > 0 else "down" if value < 0 else "zero"


def compare_sign(sheet: Sheet, item: str, quantity: str, paper: float, ours: float) -> None:
    """Add a row for a stated sign. Our number is shown, so that its size can be judged."""
    sheet.compare(item, quantity, direction(paper), ours, np.sign(paper) == np.sign(ours))


def compare_size(sheet: Sheet, item: str, quantity: str, paper: float, ours: float) -> None:
    sheet.compare(item, quantity, paper, ours, abs(ours - paper) <= NEAR * abs(paper))


def check_no_overrides(sheet: Sheet, paper: str) -> None:
    if sheet.overrides:
        raise InputError(
            f"The replication of {paper} keeps the paper's calibration, so it takes no --set. To "
            f"vary a parameter, use `bayes-dsge sweep {paper}`."
        )
