"""Edges in no particular order, and adjacency lists made from them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, groups_of
from mrgraph.kernels import loops
from mrgraph.kernels.sums import Sums

BATCH_EDGES = 1 << 21  # A task works on this many at once, where it need not hold them all.


class Edges(NamedTuple):
    sources: Array
    targets: Array
    weights: Array | None = None

    @classmethod
    def joined(cls, pieces: Iterable[Edges], weighted: bool = False) -> Edges:
        pieces = list(pieces) or [
            cls(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0) if weighted else None)
        ]
        sources, targets, weights = zip(*pieces, strict=True)
        return cls(
            np.concatenate(sources), np.concatenate(targets), None if weights[0] is None else np.concatenate(weights)
        )

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str = "") -> Edges:
        return cls(arrays[f"{prefix}sources"], arrays[f"{prefix}targets"], arrays.get(f"{prefix}weights"))

    @classmethod
    def of_keys(cls, keys: Array, weights: Array | None = None) -> Edges:
        return cls((keys >> np.uint64(32)).astype(np.uint32), keys.astype(np.uint32), weights)

    def arrays(self, prefix: str = "") -> Arrays:
        return {prefix + name: column for name, column in self._asdict().items() if column is not None}

    @property
    def size(self) -> int:
        return len(self.sources)

    def take(self, chosen: Array | slice) -> Edges:
        return Edges(self.sources[chosen], self.targets[chosen], None if self.weights is None else self.weights[chosen])

    def copied(self) -> Edges:
        return Edges._make(None if column is None else column.copy() for column in self)

    def reversed(self) -> Edges:
        return Edges(self.targets, self.sources, self.weights)

    def backward(self) -> Edges:
        """Return the edges that make these undirected. A loop is its own mirror image."""
        proper = self.sources != self.targets
        return self.reversed() if proper.all() else self.take(proper).reversed()

    def renamed(self, ids: Array) -> Edges:
        return Edges(ids.take(self.sources), ids.take(self.targets), self.weights)

    def shifted(self, source_first: int, target_first: int) -> Edges:
        """Return the edges with ids that count from the start of each end's range."""
        return Edges(self.sources - np.uint32(source_first), self.targets - np.uint32(target_first), self.weights)

    def keys(self) -> Array:
        return self.sources.astype(np.uint64) << np.uint64(32) | self.targets

    def deduped(self) -> Edges:
        """Return one edge for each (source, target), with the least of their weights."""
        keys = self.keys()
        if self.weights is None:
            keys.sort()
            return Edges.of_keys(keys[run_starts(keys)])
        order = np.lexsort((self.weights, keys))
        return self.take(order[run_starts(keys[order])])

    def merged(self) -> Edges:
        """Return one edge for each (source, target), with the sum of their weights, or their number."""
        keys, places = np.unique(self.keys(), return_inverse=True)
        return Edges.of_keys(keys, np.bincount(places, self.weights).astype(float))

    def grouped(self, groups: Array) -> Iterable[tuple[int, Edges]]:
        """Yield each group that has any edges, with those."""
        return ((group, self.take(places)) for group, places in groups_of(groups))


def in_groups(
    chunks: Iterable[Any], size: int, length: Callable[[Any], int] = lambda edges: edges.size
) -> Iterator[list[Any]]:
    held = []
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += length(chunk)
        if count >= size:
            yield held
            held = []
            count = 0
    if count:
        yield held


def in_batches(chunks: Iterable[Edges], size: int) -> Iterator[Edges]:
    """Return the same edges, with small chunks joined until they have about that many."""
    return map(Edges.joined, in_groups(chunks, size))


def run_starts(ordered: Array) -> Array:
    """Mark the items of a sorted array that differ from the one before."""
    starts = np.ones(len(ordered), bool)
    starts[1:] = ordered[1:] != ordered[:-1]
    return starts


def is_rising(values: Array) -> bool:
    return bool(np.all(values[1:] > values[:-1]))


def distinct(values: Array) -> Array:
    """Return the distinct values in order, several times as fast as np.unique does for integers."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def _counts(columns: Iterable[Array], size: int) -> Array:
    counts = np.zeros(size)
    for ids in columns:
        loops.add_at(counts, ids, None)
    return counts


def out_weights(chunks: Iterable[Edges], size: int) -> Array:
    counts = np.zeros(size)
    sums = None
    for chunk in chunks:
        if chunk.weights is None:
            loops.add_at(counts, chunk.sources, None)
        else:
            sums = sums or Sums(size)
            sums.add(chunk.sources, chunk.weights)
    return counts + sums.result() if sums else counts


def out_degrees(chunks: Iterable[Edges], size: int) -> Array:
    return _counts((chunk.sources for chunk in chunks), size)


def in_degrees(chunks: Iterable[Edges], size: int) -> Array:
    return _counts((chunk.targets for chunk in chunks), size)
