"""Patterns of sparse systems, and the order in which their equations can be solved by blocks."""

from collections.abc import Iterable, Sequence
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

Block = tuple[list[int], list[int]]


def blocks(pattern: Sequence[Sequence[int]], unknowns: int) -> list[Block]:
    """Rows and columns of each block, given the columns that each row holds.

    First comes the part with more equations than unknowns, then the square blocks, and last the
    part with more unknowns than equations. An unknown that no equation holds is in no block.
    """
    from scipy.sparse import csgraph

    column_of = csgraph.maximum_bipartite_matching(incidence(pattern, unknowns), "column").tolist()
    row_of = {j: i for i, j in enumerate(column_of) if j >= 0}
    needs = [[row_of[j] for j in row if j in row_of] for row in pattern]
    needed_by: list[list[int]] = [[] for _ in pattern]
    for i, others in enumerate(needs):
        for other in others:
            needed_by[other].append(i)

    over = reachable((i for i, j in enumerate(column_of) if j < 0 and pattern[i]), needs)
    under = reachable((i for i, row in enumerate(pattern) if len(needs[i]) < len(row)), needed_by)
    labels = csgraph.connected_components(incidence(needs, len(needs)), connection="strong")[1]
    members: dict[int, list[int]] = {}
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for i, label in enumerate(labels.tolist()):
        if pattern[i] and i not in over and i not in under:
            members.setdefault(label, []).append(i)
            sorter.add(label, *(int(labels[k]) for k in needs[i] if labels[k] != label))
    groups = [sorted(over), *(members.get(label, []) for label in sorter.static_order())]

    found, placed = [], set[int]()
    for rows in [*groups, sorted(under)]:
        if columns := sorted({j for i in rows for j in pattern[i]} - placed):
            found.append((rows, columns))
            placed.update(columns)
    return found


def incidence(pattern: Sequence[Sequence[int]], width: int) -> Any:
    """A sparse matrix with ones in the columns that each row holds."""
    from scipy.sparse import csr_array

    columns = np.array([j for row in pattern for j in row], dtype=np.int32)
    ends = np.cumsum([0, *map(len, pattern)], dtype=np.int32)
    return csr_array((np.ones(len(columns)), columns, ends), shape=(len(pattern), width))


def reachable(starts: Iterable[int], edges: Sequence[Sequence[int]]) -> set[int]:
    waiting = list(starts)
    seen = set(waiting)
    while waiting:
        fresh = set(edges[waiting.pop()]) - seen
        seen |= fresh
        waiting += fresh
    return seen
