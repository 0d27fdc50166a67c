"""Building the matrix of `solve.system` from a sparse Jacobian, and shrinking it symbolically.

Each step is exact for every parameter value, and runs once, before anything is compiled.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_dsge.model.steady_state.ordering import incidence, reachable
from bayes_dsge.solve.linear.system import Sizes
from bayes_dsge.solve.linear.unit_roots import UNIT_ROOT
from bayes_dsge.symbolic.expression import Expr, Operand, as_expr

Label = tuple[Any, ...]
Entry = tuple[Expr, float]  # A graph, and its value at the calibration.

_ONE: Entry = (as_expr(1), 1.0)
_MOST_FILL = 60  # Past this many new terms, a pivot is cheaper in the dense factorisation.
_MOST_GROWTH = 1e3
_SMALLEST_PIVOT = 1e-4


class SparseSystem:
    """The matrix as rows of entries.

    A label is `(kind, ...)`. Rows are of kind `equation`, `state`, `forward` or `output`; columns
    of kind `core`, `state`, `forward` or `shock`. A state `("state", name, -k)` holds what the
    equations read as `name(-k)`, so leads and lags of any length need no auxiliary equations.
    """

    def __init__(
        self,
        jacobian: Iterable[Mapping[Any, tuple[Operand, float]]],
        variables: Sequence[str],
        shocks: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        self.shocks = [("shock", name) for name in shocks]
        self.rows: dict[Label, dict[Label, Entry]] = {}
        self.users: dict[Label, dict[Label, None]] = defaultdict(dict)
        self.core = dict.fromkeys(("core", name) for name in variables)
        self._sums = itertools.count()
        declared = {name: index for index, name in enumerate([*variables, *shocks])}

        def column(name: str, lead: int) -> Label:
            if lead == 0:
                return ("core" if ("core", name) in self.core else "shock", name)
            return ("state" if lead < 0 else "forward", name, lead)

        dated = set()
        for index, row in enumerate(jacobian):
            self.rows["equation", index] = {}
            for (kind, name, lead), (node, value) in row.items():
                if (kind == "variable" or lead <= 0) and not as_expr(node).equals(0):
                    self._add(("equation", index), column(name, lead), (as_expr(node), value))
                    dated |= {(name, k if lead > 0 else -k) for k in range(1, abs(lead) + 1)}
        for name, lead in sorted(dated, key=lambda item: (abs(item[1]), declared[item[0]])):
            self._add(column(name, lead), column(name, lead - (1 if lead > 0 else -1)), _ONE)
        for index, name in enumerate(outputs):
            self._add(("output", index), column(name, 0), _ONE)

    def labels(self, kind: str) -> list[Label]:
        """The rows of one kind, in order."""
        return [label for label in self.rows if label[0] == kind]

    @property
    def sizes(self) -> Sizes:
        return Sizes(len(self.core), len(self.labels("state")), len(self.labels("forward")))

    def entries(self) -> tuple[np.ndarray, list[tuple[int, int]], list[Expr]]:
        """The dense matrix at the calibration, and the place and graph of each non-zero."""
        dynamic = [*self.labels("state"), *self.labels("forward")]
        rows = [*self.labels("equation"), *dynamic, *self.labels("output")]
        columns = {label: j for j, label in enumerate([*self.core, *dynamic, *self.shocks])}
        matrix = np.zeros((len(rows), len(columns)))
        places, nodes = [], []
        for i, row in enumerate(rows):
            for label, (node, value) in self.rows[row].items():
                matrix[i, columns[label]] = value
                places.append((i, columns[label]))
                nodes.append(node)
        return matrix, places, nodes

    def shrink(self, merge_states: bool = True) -> None:
        """Make the system as small as it can be."""
        self.compress("forward")
        if merge_states:
            self.compress("state")
        self.eliminate()
        if merge_states:
            self.compress("state")

    def compress(self, kind: str) -> None:
        """Carry fewer states, or expectations, where a few rows read many.

        Those rows carry their own sums instead. The least number needed is a minimum vertex cover
        of the pattern (König's theorem). What no row reads is dropped.
        """
        before = None
        while before != (now := len(self.labels(kind))):  # A pass shortens long lags by one.
            self._merge(kind)
            before = now

    def _merge(self, kind: str) -> None:
        from scipy.sparse.csgraph import maximum_bipartite_matching

        while unread := [label for label in self.labels(kind) if self._is_idle(label)]:
            for label in unread:
                self._remove_row(label)
        columns = self.labels(kind)
        rows = list(dict.fromkeys(row for label in columns for row in self.users[label]))
        if not columns:
            return
        number = {row: i for i, row in enumerate(rows)}
        readers = [sorted(number[row] for row in self.users[label]) for label in columns]
        partner = maximum_bipartite_matching(incidence(readers, len(rows)), "row").tolist()
        unmatched = set(range(len(columns))).difference(partner)
        merged = reachable(unmatched, [[partner[i] for i in users] for users in readers])

        sums: dict[Label, list[tuple[Label, Entry]]] = {}
        for i in sorted({i for j in merged for i in readers[j]}):
            row, total = rows[i], (kind, "sum", next(self._sums))
            read = [columns[j] for j in sorted(merged) if columns[j] in self.rows[row]]
            sums[total] = [(label, self.rows[row].pop(label)) for label in read]
            self._add(row, total, _ONE)
        for total, terms in sums.items():
            self.rows[total] = {}
            for label, weight in terms:
                self._add_multiple(total, weight, self.rows[label])
        for j in merged:
            self._remove_row(columns[j])
            del self.users[columns[j]]

    def _is_idle(self, label: Label) -> bool:
        """Whether nothing reads it, but for a state that never explodes, such as a price level."""
        if label[0] == "state" and list(self.users[label]) == [label]:
            root = self.rows[label][label][0]
            return root.op == "const" and abs(root.value) < UNIT_ROOT
        return not self.users[label]

    def put_exogenous_last(self) -> int:
        """Move the states that read only their own lags and shocks to the end, and count them."""
        own = [
            label
            for label in self.labels("state")
            if all(column == label or column[0] == "shock" for column in self.rows[label])
        ]
        for label in own:
            self.rows[label] = self.rows.pop(label)
        return len(own)

    def eliminate(self) -> None:
        """Substitute variables out, cheapest first, on pivots that no draw can make zero."""
        scale = {row: _largest(self.rows[row]) for row in self.labels("equation")}
        while True:
            queue = [
                (self._fill(row, column), index, row, column)
                for index, row in enumerate(self.labels("equation"))
                for column, (node, _) in self.rows[row].items()
                if column[0] == "core" and _never_zero(node)
            ]
            heapq.heapify(queue)
            before = len(self.core)
            while queue:
                fill, index, row, column = heapq.heappop(queue)
                if column not in self.rows.get(row, ()):
                    continue
                if (now := self._fill(row, column)) > fill:
                    heapq.heappush(queue, (now, index, row, column))
                elif now <= _MOST_FILL and self._is_safe(row, column, scale):
                    self._pivot(row, column)
            if len(self.core) == before:
                return

    def _fill(self, row: Label, column: Label) -> int:
        return (len(self.rows[row]) - 1) * (len(self.users[column]) - 1)

    def _is_safe(self, row: Label, column: Label, scale: Mapping[Label, float]) -> bool:
        node, pivot = self.rows[row][column]
        if not _never_zero(node) or abs(pivot) <= _SMALLEST_PIVOT * scale[row]:
            return False
        reach = _largest(self.rows[row]) / abs(pivot)
        return all(
            abs(self.rows[other][column][1]) * reach <= _MOST_GROWTH * scale[other]
            for other in self.users[column]
            if other in scale
        )

    def _pivot(self, row: Label, column: Label) -> None:
        entries = self._remove_row(row)
        node, value = entries.pop(column)
        for other in self.users.pop(column):
            weight, weight_value = self.rows[other].pop(column)
            self._add_multiple(other, (weight / -node, -weight_value / value), entries)
        del self.core[column]

    def _add_multiple(self, row: Label, weight: Entry, entries: Mapping[Label, Entry]) -> None:
        for column, (node, value) in entries.items():
            self._add(row, column, (weight[0] * node, weight[1] * value))

    def _add(self, row: Label, column: Label, entry: Entry) -> None:
        entries = self.rows.setdefault(row, {})
        if column in entries:
            entry = (entries[column][0] + entry[0], entries[column][1] + entry[1])
        entries[column] = entry
        self.users[column][row] = None

    def _remove_row(self, row: Label) -> dict[Label, Entry]:
        entries = self.rows.pop(row)
        for column in entries:
            self.users[column].pop(row, None)
        return entries


def _largest(entries: Mapping[Label, Entry]) -> float:
    return max((abs(value) for _, value in entries.values()), default=0.0)


def _never_zero(node: Expr) -> bool:
    """Whether a graph is non-zero wherever it is finite, as `1 / x` and `exp(x)` are."""
    pending = [node]
    while pending:
        node = pending.pop()
        if node.op in ("mul", "div"):
            pending.extend(node.args if node.op == "mul" else node.args[:1])
        elif node.op == "sub" and node.args[0].equals(0):
            pending.append(node.args[1])
        elif node.op == "pow" and node.args[1].op == "const" and node.args[1].value < 0:
            continue
        elif node.op != "exp" and (node.op != "const" or node.value == 0):
            return False
    return True
