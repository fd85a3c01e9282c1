"""The fewest values that serve the edges from one partition to another.

An edge is served if its source's value crosses (RRSP) or if a partial result for its target does (in-mapper
combining). So the vertices that send form a vertex cover of the bipartite graph. Giving each edge to its busier end and
then dropping what is redundant comes close to the minimum, in a few passes over the edges.
"""

import operator
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges, run_starts


def _marked(ids: Array, size: int) -> Array:
    marks = np.zeros(size, bool)
    marks[ids] = True
    return marks


def served_by_source(edges: Edges) -> Array:
    """Mark the edges whose source's value is sent. The others are sent within a partial result."""
    sources, targets = (ids.astype(np.intp) - int(ids.min()) for ids in (edges.sources, edges.targets))
    source_degree = np.bincount(sources)
    target_degree = np.bincount(targets)
    source_count = len(source_degree)
    target_count = len(target_degree)
    by_source = source_degree[sources] >= target_degree[targets]

    # One side's choice fixes the least that the other side needs, and that in turn what the first side can drop.
    sending = _marked(sources[by_source], source_count)
    partial = _marked(targets[~sending[sources]], target_count)
    first = _marked(sources[~partial[targets]], source_count)
    second = _marked(sources[~_marked(targets[~by_source], target_count)[targets]], source_count)

    def values_sent(sending: Array) -> int:
        return int(sending.sum() + _marked(targets[~sending[sources]], target_count).sum())

    return min(first, second, source_degree > 0, np.zeros(source_count, bool), key=values_sent)[sources]


def cover_size(edges: Edges) -> int:
    by_source = served_by_source(edges)
    return sum(int(run_starts(np.sort(ids)).sum()) for ids in (edges.sources[by_source], edges.targets[~by_source]))


@dataclass
class EdgeCounts:
    edges: int = 0
    near: int = 0
    cut: int = 0  # These come from another partition.
    values: int = 0  # `packed` sends this many for them in a round.

    def __add__(self, other: "EdgeCounts") -> "EdgeCounts":
        return EdgeCounts(*map(operator.add, astuple(self), astuple(other)))


def edge_counts(blocks: Sequence[Block], bounds: Array, partition: int) -> EdgeCounts:
    """Count a partition's near and cut edges, and its boundary values.

    The edges from one other partition are in memory at a time.
    """
    starts = np.array([np.searchsorted(block.far_sources, bounds.astype(np.uint32)) for block in blocks])
    starts[:, -1] = [len(block.far_sources) for block in blocks]
    counts = EdgeCounts(sum(block.edge_count for block in blocks), sum(len(block.near_sources) for block in blocks))
    for other in np.flatnonzero(np.diff(starts).any(axis=0)).tolist():
        if other != partition:
            pieces = (
                _far_between(block, *in_block[other : other + 2])
                for block, in_block in zip(blocks, starts, strict=True)
            )
            cut = Edges.joined(pieces)
            counts.cut += cut.size
            counts.values += cover_size(cut)
    return counts


def _far_between(block: Block, start: int, end: int) -> Edges:
    edges = block.unweighted().released_far_edges(start, end)
    block.release()  # That includes what the search for its starts has touched.
    return edges
