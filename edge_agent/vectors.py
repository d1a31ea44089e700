"""Sparse changes to a long vector, and what they would make of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edge_agent.network import Floats, Ints


class Changes:
    """Alternative changes, one a row: `values[row]` would be added at the positions `index[row]`.

    Rows are padded with zero values; a position has at most one other value in a row.
    """

    __slots__ = ("index", "squares", "sums", "values")

    def __init__(self, index: Ints, values: Floats) -> None:
        self.index = index if index.ndim == 2 else index[np.newaxis].repeat(len(values), axis=0)
        self.values = values
        self.sums: Floats = values.sum(axis=1)
        self.squares: Floats = np.vecdot(values, values)

    def dense(self, row: int, length: int) -> Floats:
        return np.bincount(self.index[row], self.values[row], length).astype(np.float64, copy=False)


class Outcomes:
    """The global vectors among which an agent is choosing. Each method gives a result per outcome."""

    __slots__ = ("_base", "_changes")

    def __init__(self, base: Floats, changes: Changes) -> None:
        self._base = base
        self._changes = changes

    def __len__(self) -> int:
        return len(self._changes.values)

    def variance(self) -> Floats:
        """The population variance, from the entries that change."""
        changes, length = self._changes, len(self._base)
        centred = self._base - self._base.sum() / length
        crossed = np.vecdot(centred[changes.index], changes.values)
        squares = centred @ centred + 2 * crossed + changes.squares
        variance: Floats = (squares - changes.sums * changes.sums / length) / length
        return variance

    def sum(self, term: Callable[[Floats, Any], Floats]) -> Floats:
        """The sum of `term(values, positions)` over a vector; `positions` indexes any array of its length."""
        index = self._changes.index
        before = term(self._base, slice(None))
        after = term(self._base[index] + self._changes.values, index)
        total: Floats = before.sum() + (after - before[index]).sum(axis=1)
        return total

    def vectors(self) -> Floats:
        """The vectors themselves, one a row. On a large network this is the slow way."""
        return self._base + np.stack([self._changes.dense(row, len(self._base)) for row in range(len(self))])


NO_CHANGE = Changes(np.zeros((1, 0), np.intp), np.zeros((1, 0)))
