"""Builds on disk the blocks that graph/blocks.py builds in memory.

Each block has a stretch of a file. Batches of edges are sorted by block and appended to those stretches. Then each
stretch is read, finished as a block, and written over.
"""

from collections.abc import Iterable

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.blocks import Block, by_block, finished
from mrgraph.graph.budget import MemoryBudget
from mrgraph.graph.edges import Edges, in_groups
from mrgraph.graph.scratch import Scratch, check_space
from mrgraph.threads import parallel_map

_COLUMNS: list[tuple[type, int]] = [(np.uint32, 0), (np.uint16, 4), (np.float64, 6)]  # with the bytes before each
_MOST_BATCH_EDGES = 1 << 25
_SORTING_BYTES = 16  # for each edge of a block, beside the edge
_BUILDING_BYTES = 48  # for each vertex: its name, degrees and ids


def edge_bytes(weighted: bool) -> int:
    """In a block."""
    return 14 if weighted else 6


def blocks_on_disk(
    chunks: Iterable[Edges], bounds: Array, in_degree: Array, weighted: bool, budget: MemoryBudget, dedupe: bool = False
) -> list[Block]:
    counts, rows = np.add.reduceat(in_degree, bounds[:-1]).astype(np.int64).tolist(), np.diff(bounds).tolist()
    vertex_bytes = _BUILDING_BYTES * int(bounds[-1])
    block_bytes = max(counts) * (edge_bytes(weighted) * (4 if dedupe else 2) + _SORTING_BYTES)
    if max(counts) > 2 * np.median(counts):
        budget.require(vertex_bytes + block_bytes // 2, f"a vertex with {int(in_degree.max()):,} in-edges needs")
    available = max(budget.available - vertex_bytes, 0)

    scratch = Scratch(budget.folder)
    check_space(scratch.folder, sum(counts) * edge_bytes(weighted))
    starts = [
        scratch.reserve(count * edge_bytes(weighted) + 8 * (size + 1)) for count, size in zip(counts, rows, strict=True)
    ]
    kinds = _COLUMNS[: 2 + weighted]

    def place(block: int, before: int, column: Array, edge: int = 0) -> int:
        """Of an edge in one of a block's columns, which follows others that take `before` bytes for each edge."""
        return starts[block] + before * counts[block] + edge * column.itemsize

    filled = [0] * len(counts)
    for batch in in_groups(chunks, min(max(available // (6 * edge_bytes(weighted)), 1 << 20), _MOST_BATCH_EDGES)):
        cuts, *columns = by_block(batch, bounds, budget.threads)

        def append(block: int, cuts: Array = cuts, columns: list[Array] = columns) -> None:
            for column, (_, before) in zip(columns, kinds, strict=False):
                scratch.write(place(block, before, column, filled[block]), column[cuts[block] : cuts[block + 1]])
            filled[block] += int(cuts[block + 1] - cuts[block])

        list(parallel_map(append, range(len(counts)), budget.threads))
        del append, columns

    def finish(block: int) -> Block:
        columns = [scratch.read(starts[block] + before * counts[block], kind, counts[block]) for kind, before in kinds]
        edges = Edges(*columns)
        if dedupe:
            edges = edges.deduped()
        whole = finished(
            int(bounds[block]), rows[block], edges.sources, edges.targets.astype(np.uint16, copy=False), edges.weights
        )
        return spill_block(whole, scratch, starts[block])

    return list(parallel_map(finish, range(len(counts)), max(min(budget.threads, available // max(block_bytes, 1)), 1)))


def spill_block(block: Block, scratch: Scratch, start: int | None = None) -> Block:
    return Block._make([block.first, block.size, *scratch.store(block.columns, start)])
