"""The matrix as blocks of rows, each holding the edges that end in one range of at most 65,536 vertices.

A block keeps its edges in two forms, after Arai et al., "Scalable Parallel Graph Processing by Optimizing Vertex
Order", section 5.1. *Near* edges start inside the block: a CSR of 16-bit sources, whose values stay in the core's own
cache. *Far* edges are a list sorted by source, so that the large vector is read in one ascending pass and only the
block's own sums are touched at random. An unweighted graph stores no value for an edge.

Near means "in the same block" rather than the paper's "within 2^15 ids", because a thread can then update a block in
place without reading what another thread is writing.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, InPieces, RangeReader, offsets_of, spans
from mrgraph.graph.edges import Edges
from mrgraph.kernels import loops
from mrgraph.mapping import is_streamed, release
from mrgraph.threads import parallel_map

MAX_ROWS = 1 << 16
ROW_COST = 8  # Updating a vertex takes about as long as this many edges.
MIN_COST = 1 << 17  # Such a block repays a call from Python.
MAX_COST = 1 << 22  # Such a block still sorts within the cache.
WANTED_BLOCKS = 32
MIN_NEAR_SHARE = 0.25  # Below this, a pass over the CSR's mostly empty rows costs more than it saves.

_ALL = slice(None)
_SLICE_EDGES = 1 << 18
_COLUMNS = ("near_offsets", "near_sources", "near_weights", "far_sources", "far_rows", "far_weights")


class Block(NamedTuple):
    """The edges that end in `size` vertices, from `first` on."""

    first: int
    size: int
    near_offsets: Array  # There are size + 1 of them, or none if all edges are far.
    near_sources: Array  # They are uint16, and count from `first`.
    near_weights: Array | None
    far_sources: Array
    far_rows: Array  # They are uint16, and count from `first`.
    far_weights: Array | None

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.size)

    @property
    def edge_count(self) -> int:
        return len(self.near_sources) + len(self.far_sources)

    @property
    def cost(self) -> int:
        return self.edge_count + ROW_COST * self.size

    def edges(self) -> Edges:
        first = np.uint32(self.first)
        near_targets = np.repeat(np.arange(len(self.near_offsets[1:]), dtype=np.uint32), np.diff(self.near_offsets))
        near = Edges(self.near_sources.astype(np.uint32) + first, near_targets + first, self.near_weights)
        return Edges.joined([near, self.far_edges()])

    def far_edges(self, chosen: Array | slice = _ALL) -> Edges:
        weights = None if self.far_weights is None else self.far_weights[chosen]
        return Edges(self.far_sources[chosen], self.far_rows[chosen].astype(np.uint32) + np.uint32(self.first), weights)

    def for_sources(self, sources: Array, search_cost: int) -> Block:
        """Return it with only the far edges from these sorted sources, or whole if that is quicker to go through.

        Finding one source takes as long as the caller takes to pass over `search_cost` edges.
        """
        if search_cost * len(sources) >= len(self.far_sources):
            return self
        starts = self.far_sources.searchsorted(sources)
        is_there = self.far_sources.take(starts, mode="clip") == sources
        if not is_there.any():
            return self._with_far_edges(slice(0))
        starts = starts[is_there]
        return self._with_far_edges(spans(starts, self.far_sources.searchsorted(sources[is_there], "right") - starts))

    def released_edges(self) -> Edges:
        """Return a copy of its edges, and release a streamed block from memory."""
        edges = self.edges()
        self.release()
        return edges

    def released_far_edges(self, start: int, end: int) -> Edges:
        """Return a copy of a stretch of the far edges, and release that stretch."""
        edges = self.far_edges(slice(start, end)).copied()
        far_columns = (self.far_sources, self.far_rows, self.far_weights)
        release(*(column[start:end] for column in far_columns if column is not None))
        return edges

    def slices(self) -> list[Callable[[], Edges]]:
        """Return a loader for each slice of its edges, in order. NumPy's work on a slice stays in the cache."""
        starts = range(0, len(self.far_sources), _SLICE_EDGES)
        far: list[Callable[[], Edges]] = [
            functools.partial(self.released_far_edges, start, start + _SLICE_EDGES) for start in starts
        ]
        if len(self.near_sources) == 0:
            return far
        return [self._with_far_edges(slice(0)).released_edges, *far]

    def _with_far_edges(self, chosen: Array | slice) -> Block:
        weights = None if self.far_weights is None else self.far_weights[chosen]
        return self._replace(far_sources=self.far_sources[chosen], far_rows=self.far_rows[chosen], far_weights=weights)

    @property
    def columns(self) -> Sequence[Array | None]:
        return self[2:]

    def release(self) -> None:
        if is_streamed(self.far_sources):
            release(*self.columns)

    def unweighted(self) -> Block:
        return self._replace(near_weights=None, far_weights=None)


def mostly_far(blocks: Sequence[Block]) -> bool:
    return sum(len(block.far_sources) - len(block.near_sources) for block in blocks) > 0


def balanced_bounds(costs: Array, count: int) -> Array:
    """Cut a sequence into ranges, each as near as can be to an even share of what is left (Arai et al., 5.2).

    A range is empty only if there are fewer items than ranges, so one very costly item gets a range to itself.
    """
    totals = np.concatenate([[0], np.cumsum(costs)])
    bounds = [0]
    for left in range(count, 1, -1):
        start = bounds[-1]
        goal = totals[start] + (totals[-1] - totals[start]) / left
        end = min(int(np.searchsorted(totals, goal)), len(costs))
        if end > start and goal - totals[end - 1] < totals[end] - goal:
            end -= 1
        end = min(end, len(costs) - left + 1)  # That leaves an item for each later range.
        end = max(end, start + 1)
        bounds.append(min(end, len(costs)))
    return np.array([*bounds, len(costs)], np.int64)


def block_bounds(in_degree: Array, partitions: Array) -> Array:
    """Cut each partition into blocks of about equal cost."""
    costs = in_degree + ROW_COST
    wanted = min(max(costs.sum() / WANTED_BLOCKS, MIN_COST), MAX_COST)
    bounds = [0]
    for first, last in itertools.pairwise(partitions.tolist()):
        by_cost = round(costs[first:last].sum() / wanted)
        by_rows = math.ceil((last - first) / (0.9 * MAX_ROWS))
        balanced = first + balanced_bounds(costs[first:last], max(by_cost, by_rows))
        for start, end in itertools.pairwise(balanced.tolist()):
            pieces = math.ceil((end - start) / MAX_ROWS)
            bounds += [start + (end - start) * piece // pieces for piece in range(1, pieces + 1)]
    return np.array(bounds, np.int64)


def by_block(chunks: list[Edges], bounds: Array, threads: int) -> tuple[Array, Array, Array, Any]:
    """Return where each block's edges start, and their sources, rows and any weights. It empties `chunks`."""
    count = len(bounds) - 1
    block_of = np.repeat(np.arange(count, dtype=np.uint16), np.diff(bounds))
    sizes = list(parallel_map(lambda chunk: loops.count_by_block(chunk.targets, block_of, count), chunks, threads))
    cursors = np.cumsum([np.zeros(count, np.int64), *sizes], axis=0)
    starts = offsets_of(cursors[-1])
    weighted = any(chunk.weights is not None for chunk in chunks)
    total = starts[-1]
    sources = np.empty(total, np.uint32)
    rows = np.empty(total, np.uint16)
    weights = np.empty(total) if weighted else None

    def scatter(job: tuple[Edges, Array]) -> None:
        chunk, before = job
        loops.scatter_by_block(chunk, block_of, bounds, starts[:-1] + before, (sources, rows, weights))

    list(parallel_map(scatter, ((chunks.pop(0), before) for before in cursors[:-1]), threads))
    return starts, sources, rows, weights


def build_blocks(chunks: list[Edges], bounds: Array, threads: int = 1, first: int = 0) -> list[Block]:
    """Sort edges into blocks, emptying `chunks`. Targets and bounds count from `first`; sources are the graph's ids."""
    starts, sources, rows, weights = by_block(chunks, bounds, threads)

    def finish(index: int) -> Block:
        stretch = slice(starts[index], starts[index + 1])
        start = first + int(bounds[index])
        size = int(bounds[index + 1] - bounds[index])
        return finish_block(start, size, sources[stretch], rows[stretch], None if weights is None else weights[stretch])

    return list(parallel_map(finish, range(len(bounds) - 1), threads))


def finish_block(
    first: int, size: int, sources: Array, rows: Array, weights: Array | None, all_far: bool = False
) -> Block:
    """Make a block of its edges: the near ones as a CSR if they are enough, and the others sorted by source."""
    no_weights = None if weights is None else np.empty(0)
    near: tuple[Array, Array, Array | None] = np.empty(0, np.int64), rows[:0].copy(), no_weights
    if not all_far and loops.count_between(sources, first, size) > MIN_NEAR_SHARE * len(sources):
        near = loops.split_near(sources, rows, weights, first, size)
        far = len(sources) - len(near[1])
        # Copies, so that the arrays which all blocks were sorted in can be freed.
        sources = sources[:far].copy()
        rows = rows[:far].copy()
        weights = None if weights is None else weights[:far].copy()
    loops.sort_by_source(sources, rows, weights)
    return Block(first, size, *near, sources, rows, weights)


def _table(blocks: Sequence[Block]) -> Array:
    table = [(b.first, b.size, len(b.near_offsets), len(b.near_sources), len(b.far_sources)) for b in blocks]
    return np.array(table, np.int64).reshape(-1, 5)


def _pieces(blocks: Sequence[Block]) -> dict[str, list[Array]]:
    columns = {name: [column for block in blocks if (column := getattr(block, name)) is not None] for name in _COLUMNS}
    return {name: pieces for name, pieces in columns.items() if pieces}


def blocks_to_arrays(blocks: Sequence[Block]) -> Arrays:
    return {"blocks": _table(blocks), **{name: np.concatenate(pieces) for name, pieces in _pieces(blocks).items()}}


def blocks_in_pieces(blocks: Sequence[Block]) -> dict[str, Array | InPieces]:
    """Return what `blocks_to_arrays` does without a copy, for writing once."""

    def released(pieces: list[Array]) -> Iterator[Array]:
        for piece in (whole[at : at + MAX_COST] for whole in pieces for at in range(0, len(whole), MAX_COST)):
            yield piece
            release(piece)

    columns = {
        name: InPieces(column[0].dtype, sum(map(len, column)), released(column))
        for name, column in _pieces(blocks).items()
    }
    return {"blocks": _table(blocks), **columns}


def blocks_from_arrays(arrays: Arrays) -> list[Block]:
    table = arrays["blocks"]
    offsets, near, far = (offsets_of(table[:, column]) for column in (2, 3, 4))
    starts = dict(zip(_COLUMNS, (offsets, near, near, far, far, far), strict=True))

    def piece(column: str, index: int) -> Array | None:
        return arrays[column][starts[column][index] : starts[column][index + 1]] if column in arrays else None

    return [
        Block._make([first, size, *(piece(column, index) for column in _COLUMNS)])
        for index, (first, size) in enumerate(table[:, :2].tolist())
    ]


def blocks_in_file(file: RangeReader, most: int) -> Iterator[Block]:
    """Yield the blocks of a file. A hub's comes in several slices, with at most that many far edges."""

    def column(name: str, first: int, last: int) -> Array | None:
        return file.between(name, first, last) if name in file else None

    table = file["blocks"]
    offsets, near, far = (offsets_of(table[:, index]).tolist() for index in (2, 3, 4))
    for index, (first, size) in enumerate(table[:, :2].tolist()):
        extents = [offsets[index : index + 2], near[index : index + 2], near[index : index + 2]]
        for start in range(far[index], max(far[index + 1], far[index] + 1), most):
            extents += [[start, min(start + most, far[index + 1])]] * 3
            columns = (column(name, *extent) for name, extent in zip(_COLUMNS, extents, strict=True))
            yield Block._make([first, size, *columns])
            extents = [[0, 0]] * 3  # The near edges came with the first slice.
