"""Adjacency lists of a graph in memory, built on all threads."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, offsets_of
from mrgraph.graph.blocks import MAX_ROWS, by_block
from mrgraph.graph.edges import Adjacency, Edges
from mrgraph.kernels import loops
from mrgraph.threads import parallel_map

_RANGES = 256  # Edges are first sorted into about this many ranges of vertices, each of which then fits the cache.
_MIN_ROWS = 1 << 10
_ENTRIES_A_CALL = 1 << 19  # A kernel is given about this much at once.


class SimpleLists(NamedTuple):
    """Lists without loops and repeats."""

    lists: Adjacency
    ways: Array  # For each entry, this is 2 if the graph has edges in both directions, and otherwise 1.


def out_lists(chunks: Sequence[Edges], size: int, threads: int) -> Adjacency:
    if all(np.all(chunk.sources[1:] >= chunk.sources[:-1]) for chunk in chunks):  # Most files are sorted.
        return Adjacency.of(chunks, size)
    ranges = _Ranges(chunks, size, threads)
    lists = Adjacency(np.zeros(size + 1, np.int64), ranges.targets, ranges.weights)

    def sort_in_place(index: int) -> None:
        rows, entries = ranges.rows(index), slice(*ranges.starts[index : index + 2])
        piece = Adjacency.of([ranges.edges(index)], rows.stop - rows.start)
        lists.offsets[1:][rows], lists.targets[entries] = piece.offsets[1:] + entries.start, piece.targets
        if lists.weights is not None:
            lists.weights[entries] = piece.weights

    list(parallel_map(sort_in_place, range(ranges.count), threads))
    return lists


def neighbour_lists(chunks: Sequence[Edges], size: int, threads: int) -> Adjacency:
    """List each edge at both of its ends, and so a loop twice."""
    return out_lists([*(chunk.reversed() for chunk in chunks), *chunks], size, threads)


def simple_lists(chunks: Sequence[Edges], size: int, threads: int) -> SimpleLists:
    """List each vertex's distinct neighbours, in either direction."""
    forward, backward = _Ranges(chunks, size, threads), _Ranges([chunk.reversed() for chunk in chunks], size, threads)

    def of_range(index: int) -> tuple[Array, Array, Array]:
        rows, sides = forward.rows(index), [forward.edges(index), backward.edges(index)]
        outgoing, incoming = (Adjacency.of([side], rows.stop - rows.start) for side in sides)
        return loops.simplify(outgoing, incoming, rows.start)

    pieces = parallel_map(of_range, range(forward.count), threads)
    offsets, targets, ways = joined_lists(pieces, size, 2 * len(forward.targets), np.uint8)
    return SimpleLists(Adjacency(offsets, targets, None), ways)


class _Ranges:
    """Edges that are sorted into ranges of sources."""

    def __init__(self, chunks: Sequence[Edges], size: int, threads: int) -> None:
        self._bounds = np.append(np.arange(0, size, min(max(size // _RANGES, _MIN_ROWS), MAX_ROWS)), size)
        self.count, reversed_chunks = len(self._bounds) - 1, [chunk.reversed() for chunk in chunks]
        self.starts, self.targets, self._sources, self.weights = by_block(reversed_chunks, self._bounds, threads)

    def rows(self, index: int) -> slice:
        return slice(*self._bounds[index : index + 2].tolist())

    def edges(self, index: int) -> Edges:
        """Return those of a range. Their sources count from its start."""
        edges = Edges(self._sources, self.targets, self.weights).take(slice(*self.starts[index : index + 2]))
        return edges._replace(sources=edges.sources.astype(np.uint32))


def joined_lists(
    pieces: Iterable[tuple[Array, Array, Array | None]], size: int, most: int, kind: type | None
) -> tuple[Array, Array, Array]:
    """Join the offsets, targets and values of consecutive ranges. Of the space for `most` entries, the rest is free."""
    offsets, targets, values = (
        np.zeros(size + 1, np.int64),
        np.empty(most, np.uint32),
        np.empty(most if kind else 0, kind),
    )
    row = 0
    for piece_offsets, piece_targets, piece_values in pieces:
        entries = slice(offsets[row], offsets[row] + len(piece_targets))
        offsets[row : row + len(piece_offsets)] = piece_offsets + entries.start
        targets[entries], row = piece_targets, row + len(piece_offsets) - 1
        if piece_values is not None:
            values[entries] = piece_values
    return offsets, targets[: offsets[-1]], values[: offsets[-1]]


def ranges_of(costs: Array, cost: float = _ENTRIES_A_CALL) -> list[slice]:
    """Cut items into ranges that each cost about so much, or are one item. Each item costs 1 more than is given."""
    totals = offsets_of(costs) + np.arange(len(costs) + 1)
    bounds = np.unique([*np.searchsorted(totals, np.arange(0, totals[-1], cost)), len(costs)]).tolist()
    return [*map(slice, bounds[:-1], bounds[1:])]
