"""The text of a .mod file after its macros."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from bayes_dsge.matlab.source import Place


class ExpandedText:
    """Lines after macro expansion, each of which remembers where it was written."""

    def __init__(self, lines: Sequence[str], places: Sequence[Place]) -> None:
        self.text = "\n".join(lines) + "\n"
        self._places = places
        self.files = list(dict.fromkeys(place.file for place in places))
        self._ends = list(accumulate(len(line) + 1 for line in lines))

    def place(self, offset: int) -> Place:
        return self._places[min(bisect_right(self._ends, offset), len(self._places) - 1)]
