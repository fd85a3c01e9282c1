"""Ids and edges in few bytes: sorted, as the gaps between them, each in as many groups of 7 bits as it needs."""

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.graph.edges import Edges

_BITS = np.uint64(7)
_MORE = np.uint8(128)


def packed(rising: Array) -> Array:
    """Return the first byte of each gap, then the second of each that has one, and so on. NumPy is quick at that."""
    gaps = rising.astype(np.uint64)
    planes = [np.array([len(rising)], "<u8").view(np.uint8)]
    gaps[1:] -= rising[:-1]
    while len(gaps):
        has_more = gaps >= _MORE
        planes.append(gaps.astype(np.uint8) | has_more.view(np.uint8) * _MORE)
        gaps = gaps.compress(has_more) >> _BITS
    return np.concatenate(planes)


def unpacked(data: Array) -> Array:
    planes = list[Array]()
    start = 8
    count = int(data[:8].view("<u8")[0])
    while count:
        planes.append(data[start : start + count])
        start = start + count
        count = int(np.count_nonzero(planes[-1] >= _MORE))
    gaps = np.empty(0, np.uint64)
    for plane in reversed(planes):
        higher = gaps << _BITS
        gaps = (plane & ~_MORE).astype(np.uint64)
        gaps[np.flatnonzero(plane >= _MORE)] |= higher
    return np.cumsum(gaps, out=gaps)


class SortedEdges:
    """Edges in the order of their targets and then their sources, with both ends in one key."""

    def __init__(self, edges: Edges) -> None:
        self._bits = np.uint64(int(edges.sources.max(initial=0)).bit_length())
        self._keys = edges.targets.astype(np.uint64) << self._bits | edges.sources
        self._weights = None
        if edges.weights is None:
            self._keys.sort()
        else:
            order = np.argsort(self._keys, kind="stable")
            self._keys = self._keys[order]
            self._weights = edges.weights[order]

    def starts(self, bounds: Array) -> Array:
        """Return where the edges that end at or after each of these ids begin."""
        return np.searchsorted(self._keys, bounds.astype(np.uint64) << self._bits)

    def edges(self, places: slice) -> Edges:
        return _of_keys(self._keys[places], self._bits, None if self._weights is None else self._weights[places])

    def packed(self, places: slice) -> Arrays:
        weights = {} if self._weights is None else {"weights": self._weights[places]}
        return {"gaps": packed(self._keys[places]), "bits": np.array([self._bits]), **weights}


def unpacked_edges(message: Arrays) -> Edges:
    return _of_keys(unpacked(message["gaps"]), message["bits"][0], message.get("weights"))


def _of_keys(keys: Array, bits: np.uint64, weights: Array | None) -> Edges:
    sources = keys.astype(np.uint32) & np.uint32((1 << int(bits)) - 1)
    return Edges(sources, (keys >> bits).astype(np.uint32), weights)
