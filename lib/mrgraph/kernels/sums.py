"""Sums by id whose rounding does not grow with the number of terms, as a hub's would."""

from collections.abc import Callable

import numpy as np

from mrgraph.arrays import Array
from mrgraph.kernels import loops

Adding = Callable[[Array, Array, Array, Array], None]


class Sums:
    def __init__(self, size: int, adding: Adding | None = None) -> None:
        self._totals = np.zeros(size)
        self._lost = np.zeros(size)
        self._adding = adding or loops.add_carefully

    def add(self, ids: Array, terms: Array) -> None:
        self._adding(self._totals, self._lost, np.ascontiguousarray(ids, np.uint32), np.ascontiguousarray(terms, float))

    def result(self) -> Array:
        """Return the sums. It may be called only once."""
        return np.add(self._totals, self._lost, out=self._totals, where=np.isfinite(self._totals))
