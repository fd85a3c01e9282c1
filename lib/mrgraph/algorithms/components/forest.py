"""Drops, as the input is read, the edges that join no two components."""

import math

import numpy as np

from mrgraph.arrays import Array
from mrgraph.formats.pieces import Piece
from mrgraph.graph import scores
from mrgraph.kernels import loops, native

_SLACK = 1 << 22


class SpanningForest:
    """Runs union-find over the codes of names. Of the edges it leaves a spanning forest, with the same components."""

    def __init__(self, least_weight: float | None) -> None:
        self.least_weight = -math.inf if least_weight is None else least_weight
        self.dropped = 0
        self._has_stopped = False
        self._small = np.zeros(1, np.uint32)
        self._others = np.zeros(1, np.uint32)
        self._codes: dict[loops.NameTable, Array] = {}
        self._other_count = self._ends = 0

    @property
    def nbytes(self) -> int:
        return self._small.nbytes + self._others.nbytes

    def thin(self, piece: Piece) -> None:
        if self._has_stopped:
            return
        self._ends += 2 * piece.edges.size
        ends = [self._forest_codes(codes, piece.table) for codes in piece.edges[:2]]
        least = scores.threshold(self.least_weight, piece.weight_flags)
        needed = native().add_to_forest(self._small, self._others, *ends, piece.edges.weights, least)
        if not needed.all():
            self.dropped += piece.edge_count()
            piece.edges = piece.edges.take(needed)
            piece.undirected = (
                piece.undirected[needed] if isinstance(piece.undirected, np.ndarray) else piece.undirected
            )
            self.dropped -= piece.edge_count()

    def _forest_codes(self, codes: Array, table: loops.NameTable) -> Array:
        """Make space for these codes. Sparse integers get that once it takes no more than the edges so far."""
        largest = int(codes.max(initial=0))
        is_other = codes >= loops.TEXT_CODES if largest >= loops.TEXT_CODES else None
        small = largest if is_other is None else int(codes[~is_other].max(initial=0))
        if len(self._small) <= small < self._ends + _SLACK:
            self._small = _grown(self._small, min(small + 1 + small // 8, loops.TEXT_CODES))
        if is_other is None:
            return codes
        known = self._codes.get(table, codes[:0])
        if (new := largest + 1 - loops.TEXT_CODES - len(known)) > 0:
            first = loops.TEXT_CODES + self._other_count
            new = new + len(known) // 4
            known = self._codes[table] = np.concatenate([known, np.arange(first, first + new, dtype=np.uint32)])
            self._other_count += new
            self._others = _grown(self._others, self._other_count)
        return np.where(is_other, known.take(codes - np.uint32(loops.TEXT_CODES), mode="clip"), codes)

    def stop(self) -> None:
        """Free its memory, and leave all later edges as they are."""
        self._has_stopped = True
        self._small = np.zeros(1, np.uint32)
        self._others = np.zeros(1, np.uint32)
        self._codes = {}


def _grown(array: Array, size: int) -> Array:
    grown = np.zeros(size, array.dtype)
    grown[: len(array)] = array
    return grown
