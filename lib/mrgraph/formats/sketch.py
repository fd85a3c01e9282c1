"""Estimates how many distinct names an input has, without keeping them, so that a refusal can name a size."""

import math

import numpy as np

from mrgraph.arrays import Array, scrambled
from mrgraph.graph.names import Names
from mrgraph.kernels import loops

_KEPT = 1 << 16  # The estimate's standard error is 1 / sqrt(_KEPT).
_MARGIN = 1.03
_AT_ONCE = 1 << 18


class NameSketch:
    """Keeps the names that hash lowest, with their sizes, as a k-minimum-values sketch does."""

    def __init__(self) -> None:
        self._hashes, self._sizes = np.empty(0, np.uint64), np.empty(0, np.int64)

    def add_names(self, names: Names) -> None:
        for start in range(0, len(names), _AT_ONCE):
            some = names.between(start, min(start + _AT_ONCE, len(names)))
            sizes = np.diff(some.offsets)
            self._add(loops.hash_names(some.text, some.offsets) | sizes.astype(np.uint64) << np.uint64(32), sizes)

    def add_codes(self, codes: Array) -> None:
        """Count the small integers among them, which are in no table."""
        for start in range(0, len(codes), _AT_ONCE):
            some = codes[start : start + _AT_ONCE]
            small = some[some < loops.TEXT_CODES]
            self._add(small.astype(np.uint64), np.full(len(small), len(str(small.max(initial=0))) + 1))

    def _add(self, keys: Array, sizes: Array) -> None:
        hashes = scrambled(keys)
        low = hashes < self._hashes[-1] if len(self._hashes) == _KEPT else slice(None)
        hashes, first = np.unique(np.concatenate([self._hashes, hashes[low]]), return_index=True)
        self._hashes, self._sizes = hashes[:_KEPT], np.concatenate([self._sizes, sizes[low]])[first[:_KEPT]]

    def totals(self) -> tuple[int, int]:
        """Return bounds on the number of names and on their bytes."""
        count = len(self._hashes) if len(self._hashes) < _KEPT else _MARGIN * _KEPT * 2.0**64 / float(self._hashes[-1])
        return math.ceil(count), math.ceil(count * int(self._sizes.sum()) / max(len(self._sizes), 1))
