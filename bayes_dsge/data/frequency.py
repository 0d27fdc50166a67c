"""Frequencies, by the config's names and by pandas'. This module does not import pandas."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

PER_YEAR = {"daily": 365, "monthly": 12, "quarterly": 4, "annual": 1}
_CODES = {"daily": "D", "monthly": "M", "quarterly": "Q-DEC"}


def frequency_name(periods: "pd.Index | pd.Period") -> str:
    """daily, monthly, quarterly, annual or undated."""
    code = getattr(periods, "freqstr", None)
    if code is None:
        return "undated"
    return next((name for name, known in _CODES.items() if known[0] == code[0]), "annual")


def frequency_code(name: str, year_starts: int = 1) -> str:
    """pandas' name for a frequency. It calls a year by the month in which that ends."""
    return _CODES.get(name) or "Y-" + ("DEC", "MAR", "JUN", "SEP")[year_starts - 1]
