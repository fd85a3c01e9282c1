"""Builds on disk the blocks that graph/blocks.py builds in memory, on one machine and in a task.

Each block has a stretch of a file. Batches of edges are sorted by block and appended to those stretches. Then each
stretch is read, finished as a block, and written over. A hub's block may be larger than a task's memory. Its edges are
all taken as far, and those are sorted by source, so it is finished from one range of sources after another.
"""

import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.blocks import MAX_COST, Block, by_block, finish_block
from mrgraph.graph.budget import MemoryBudget
from mrgraph.graph.edges import Edges, in_groups
from mrgraph.graph.scratch import Scratch, Spool, check_space
from mrgraph.threads import parallel_map

_TYPES = (np.uint32, np.uint16, np.float64)  # These are the types of the sources, the rows and the weights.
_FEWEST_BATCH_EDGES = 1 << 20
_MOST_BATCH_EDGES = 1 << 25
_HUB_EDGES = 2 * MAX_COST  # A block has more only if one vertex has nearly half of them.
_SORTING_BYTES = 16  # Sorting a block takes this much for each edge, beside the edge.
_BUILDING_BYTES = 48  # Each vertex takes this much for its name, degrees and ids.


def edge_bytes(weighted: bool) -> int:
    """Return what a far edge takes in a block."""
    return 14 if weighted else 6


class _Stretch:
    """The columns of one block's edges, in a file."""

    def __init__(self, scratch: Scratch, edges: int, rows: int, weighted: bool) -> None:
        self.scratch = scratch
        self.size = 0
        self._types = _TYPES[: 2 + weighted]
        edges += -edges % 4  # This aligns each column.
        self.start = scratch.reserve(edges * edge_bytes(weighted) + 8 * (rows + 1))
        self._starts = [self.start + before * edges for before in (0, 4, 6)]

    def append(self, edges: Edges) -> None:
        for column, start in zip(edges.arrays().values(), self._starts, strict=False):
            self.scratch.write(start + self.size * column.itemsize, column)
        self.size += edges.size

    def read(self, first: int, last: int) -> Edges:
        places = zip(self._starts, map(np.dtype, self._types), strict=False)
        return Edges(*(self.scratch.read(start + first * kind.itemsize, kind, last - first) for start, kind in places))

    def batches(self) -> Iterator[Edges]:
        step = _HUB_EDGES // 4
        return (self.read(first, min(first + step, self.size)) for first in range(0, self.size, step))

    def mapped(self) -> Edges:
        places = zip(self._starts, self._types, strict=False)
        return Edges(*(self.scratch.mapped(start, kind, self.size) for start, kind in places))


def blocks_on_disk(
    chunks: Iterable[Edges],
    bounds: Array,
    in_degree: Array,
    weighted: bool,
    dedupe: bool,
    budget: MemoryBudget | None = None,
    first: int = 0,
) -> list[Block]:
    """Targets and bounds count from `first`. Without a budget, this holds as little as it can, as a task must."""
    counts = np.add.reduceat(in_degree, bounds[:-1]).astype(np.int64).tolist()
    rows = np.diff(bounds).tolist()
    vertex_bytes = _BUILDING_BYTES * int(bounds[-1])
    block_bytes = max(counts) * (edge_bytes(weighted) * (4 if dedupe else 2) + _SORTING_BYTES)
    if budget and max(counts) > 2 * np.median(counts):  # A sweep will have the hub's whole block in memory.
        budget.require(vertex_bytes + block_bytes // 2, f"a vertex with {int(in_degree.max()):,} in-edges needs")
    available, threads = (max(budget.available - vertex_bytes, 0), budget.threads) if budget else (0, 1)
    scratch = Scratch(budget.folder if budget else tempfile.gettempdir())
    check_space(scratch.folder, sum(counts) * edge_bytes(weighted))
    stretches = [_Stretch(scratch, *sizes, weighted) for sizes in zip(counts, rows, strict=True)]

    def distribute(batch: list[Edges]) -> None:
        cuts, *columns = by_block(batch, bounds, threads)
        pieces = ((stretch, Edges(*columns).take(slice(*cuts[at : at + 2]))) for at, stretch in enumerate(stretches))
        list(parallel_map(lambda piece: _Stretch.append(*piece), pieces, threads))

    batch_edges = min(max(available // (6 * edge_bytes(weighted)), _FEWEST_BATCH_EDGES), _MOST_BATCH_EDGES)
    for batch in in_groups(chunks, batch_edges):
        distribute(batch)

    def finish(index: int) -> Block:
        start = first + int(bounds[index])
        stretch = stretches[index]

        def block_of(edges: Edges, all_far: bool = False) -> Block:
            sources, targets, weights = edges.deduped() if dedupe else edges
            return finish_block(start, rows[index], sources, targets.astype(np.uint16, copy=False), weights, all_far)

        if budget or stretch.size <= _HUB_EDGES:
            return spill_block(block_of(stretch.read(0, stretch.size)), scratch, stretch.start)
        for edges in _by_ranges_of_sources(stretch):
            block = block_of(edges, all_far=True)
            stretch.append(Edges(block.far_sources, block.far_rows, block.far_weights))
        return Block(*block[:5], *stretch.mapped())

    return list(parallel_map(finish, range(len(counts)), max(min(threads, available // max(block_bytes, 1)), 1)))


def _by_ranges_of_sources(stretch: _Stretch) -> Iterator[Edges]:
    """Empty a stretch, and yield its edges in ranges of rising sources that have about a batch each."""
    sample = np.sort(np.concatenate([edges.sources[:: _HUB_EDGES // 256].copy() for edges in stretch.batches()]))
    spool = Spool[int]()
    for edges in stretch.batches():
        for index, in_range in edges.grouped(np.searchsorted(sample[::64], edges.sources, "right")):
            spool.add_arrays(index, in_range.arrays())
    stretch.size = 0
    return (spool.edges(index, weighted=False) for index in spool)


def spill_block(block: Block, scratch: Scratch, start: int | None = None) -> Block:
    return Block._make([block.first, block.size, *scratch.store(block.columns, start)])
