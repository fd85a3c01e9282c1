"""Adjacency lists of edges in memory. `Adjacency.of` is the one way from edges to lists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, offsets_of, spans
from mrgraph.graph.blocks import MAX_ROWS, by_block
from mrgraph.graph.edges import Edges, out_degrees
from mrgraph.kernels import loops
from mrgraph.threads import parallel_map

_RANGES = 256  # Edges are first sorted into about this many ranges of vertices, each of which then fits the cache.
_MIN_ROWS = 1 << 10
_ENTRIES_A_CALL = 1 << 19  # A kernel is given about this much at once.


class Adjacency(NamedTuple):
    """Holds each vertex's out-edges, as CSR."""

    offsets: Array
    targets: Array
    weights: Array | None

    @classmethod
    def of(cls, chunks: Sequence[Edges], size: int, threads: int | None = None) -> Adjacency:
        """Return the lists of so many vertices.

        With `threads`, the edges are first sorted into ranges that fit the cache, which pays for a whole large graph.
        """
        if threads and not all(map(_is_by_source, chunks)):  # Most files are sorted already.
            return _Ranges(chunks, size, threads).as_lists(threads)
        offsets = offsets_of(out_degrees(chunks, size).astype(np.int64))
        targets = np.empty(offsets[-1], np.uint32)
        weights = np.empty(offsets[-1]) if any(chunk.weights is not None for chunk in chunks) else None
        cursors = offsets[:-1].copy()
        for chunk in chunks:
            loops.scatter_by_source(chunk, cursors, targets, weights)
        return cls(offsets, targets, weights)

    @classmethod
    def by_target(cls, edges: Edges, size: int) -> Adjacency:
        """Return lists that are each in the order of their targets. Repeated edges keep their own order."""
        order = np.argsort(edges.keys(), kind=None if edges.weights is None else "stable")
        return cls.of([edges.take(order)], size)

    @property
    def degrees(self) -> Array:
        return np.diff(self.offsets)

    def edges(self, rows: slice) -> Edges:
        """Return the entries of a range of vertices."""
        offsets = self.offsets[rows.start : rows.stop + 1]
        sources = np.repeat(np.arange(rows.start, rows.stop, dtype=np.uint32), np.diff(offsets))
        return self._with_sources(sources, slice(offsets[0], offsets[-1]))

    def between(self, first: int, last: int) -> Adjacency:
        """Return the lists of a range of vertices, without any weights."""
        offsets = self.offsets[first : last + 1]
        return Adjacency(offsets - offsets[0], self.targets[offsets[0] : offsets[-1]], None)

    def entries_of(self, vertices: Array) -> tuple[Array, Array]:
        """Return for each entry of these vertices' lists its vertex's position among them, and its own position."""
        starts = self.offsets[vertices]
        degrees = self.offsets[1:][vertices] - starts
        return np.repeat(np.arange(len(vertices), dtype=np.uint32), degrees), spans(starts, degrees)

    def edges_from(self, vertices: Array) -> Edges:
        """Return the out-edges of some vertices. Their sources are positions in `vertices`."""
        return self._with_sources(*self.entries_of(vertices))

    def _with_sources(self, sources: Array, entries: Array | slice) -> Edges:
        return Edges(sources, self.targets[entries], None if self.weights is None else self.weights[entries])


class SimpleLists(NamedTuple):
    """Lists without loops and repeats."""

    lists: Adjacency
    ways: Array  # For each entry, this is 2 if the graph has edges in both directions, and otherwise 1.


def neighbour_lists(chunks: Sequence[Edges], size: int, threads: int) -> Adjacency:
    """List each edge at both of its ends, and so a loop twice."""
    return Adjacency.of([*(chunk.reversed() for chunk in chunks), *chunks], size, threads)


def simple_lists(chunks: Sequence[Edges], size: int, threads: int) -> SimpleLists:
    """List each vertex's distinct neighbours, in either direction."""
    forward = _Ranges(chunks, size, threads)
    backward = _Ranges([chunk.reversed() for chunk in chunks], size, threads)

    def of_range(index: int) -> tuple[Array, Array, Array]:
        return loops.simplify(forward.lists(index), backward.lists(index), forward.rows(index).start)

    pieces = parallel_map(of_range, range(forward.count), threads)
    offsets, targets, ways = joined_lists(pieces, size, 2 * len(forward.targets), np.uint8)
    return SimpleLists(Adjacency(offsets, targets, None), ways)


def _is_by_source(edges: Edges) -> bool:
    return bool(np.all(edges.sources[1:] >= edges.sources[:-1]))


class _Ranges:
    """Edges that are sorted into ranges of sources."""

    def __init__(self, chunks: Sequence[Edges], size: int, threads: int) -> None:
        rows_in_each = min(max(size // _RANGES, _MIN_ROWS), MAX_ROWS)
        self._bounds = np.append(np.arange(0, size, rows_in_each), size)
        self.count = len(self._bounds) - 1
        # `by_block` sorts by target.
        sorted_edges = by_block([chunk.reversed() for chunk in chunks], self._bounds, threads)
        self._starts, self.targets, self._sources, self._weights = sorted_edges

    def rows(self, index: int) -> slice:
        return slice(*self._bounds[index : index + 2].tolist())

    def _entries(self, index: int) -> slice:
        return slice(*self._starts[index : index + 2])

    def lists(self, index: int) -> Adjacency:
        """Return the lists of one range."""
        rows = self.rows(index)
        edges = Edges(self._sources, self.targets, self._weights).take(self._entries(index))
        return Adjacency.of([edges._replace(sources=edges.sources.astype(np.uint32))], rows.stop - rows.start)

    def as_lists(self, threads: int) -> Adjacency:
        """Sort each range in place, and return the lists of all."""
        offsets = np.zeros(self._bounds[-1] + 1, np.int64)

        def sort(index: int) -> None:
            piece = self.lists(index)
            entries = self._entries(index)
            offsets[1:][self.rows(index)] = piece.offsets[1:] + entries.start
            self.targets[entries] = piece.targets
            if self._weights is not None:
                self._weights[entries] = piece.weights

        list(parallel_map(sort, range(self.count), threads))
        return Adjacency(offsets, self.targets, self._weights)


def joined_lists(
    pieces: Iterable[tuple[Array, Array, Array | None]], size: int, most: int, kind: type | None
) -> tuple[Array, Array, Array]:
    """Join the offsets, targets and values of consecutive ranges. Of the space for `most` entries, the rest is free."""
    offsets = np.zeros(size + 1, np.int64)
    targets = np.empty(most, np.uint32)
    values: Array = np.empty(most if kind else 0, kind)
    row = 0
    for piece_offsets, piece_targets, piece_values in pieces:
        entries = slice(offsets[row], offsets[row] + len(piece_targets))
        offsets[row : row + len(piece_offsets)] = piece_offsets + entries.start
        targets[entries] = piece_targets
        if piece_values is not None:
            values[entries] = piece_values
        row += len(piece_offsets) - 1
    return offsets, targets[: offsets[-1]], values[: offsets[-1]]


def ranges_of(costs: Array, cost: float = _ENTRIES_A_CALL) -> list[slice]:
    """Cut items into ranges that each cost about so much, or are one item. Each item costs 1 more than is given."""
    totals = offsets_of(costs) + np.arange(len(costs) + 1)
    bounds = np.unique([*np.searchsorted(totals, np.arange(0, totals[-1], cost)), len(costs)]).tolist()
    return [*map(slice, bounds[:-1], bounds[1:])]
