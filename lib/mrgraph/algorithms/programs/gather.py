"""Products of the matrix and a vector: a program's combine2 and combine_all, along each kind of edge."""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges
from mrgraph.kernels import loops
from mrgraph.model.boundary import Boundary
from mrgraph.model.operations import Combiner, combine2
from mrgraph.model.partition import Partition
from mrgraph.model.program import Program

_SEARCH_COST = 50  # Finding one source in a block takes as long as this many edges.


def along(program: Program, edges: Edges, sent: Array, size: int) -> Array:
    """Combine for each of `size` targets what the sources of its edges send."""
    combiner = Combiner(program, size)
    combiner.add(edges.targets, combine2(program, edges.weights, sent[edges.sources]))
    return combiner.result()


def inside(program: Program, part: Partition, sent: Array, careful: bool = False) -> Array:
    """Combine along the edges between a partition's own vertices. `careful` sums lose nothing to rounding."""
    combined = np.empty(len(sent))

    def in_numpy(block: Block) -> None:
        combiner = Combiner(program, block.size)
        for edges in (load() for load in block.slices()):
            combiner.add(edges.targets - np.uint32(block.first), combine2(program, edges.weights, sent[edges.sources]))
        combined[block.rows] = combiner.result()

    def in_kernel(block: Block) -> None:
        loops.multiply(block, sent, combined, careful)

    is_linear = program.combine2 is np.multiply and program.combine_all is np.add
    part.workers.sweep(in_kernel if is_linear else in_numpy, part.blocks)
    for edges in part.pending:
        combined = program.combine_all(combined, along(program, edges, sent, len(sent)))
    return combined


def outflow(program: Program, boundary: Boundary, sent: Array) -> Array:
    """Compute the boundary values for all other partitions, from what each vertex sends."""
    side = boundary.outgoing
    values = along(program, side.edges, sent, side.size)
    values[side.copies.targets] = sent[side.copies.sources]
    return values


def inflow(program: Program, boundary: Boundary, values: Array, size: int) -> Array:
    """Combine for each vertex along its edges from other partitions. A boundary value that is NaN was not sent."""
    combiner = Combiner(program, size)
    edges = boundary.incoming.edges
    copies = boundary.incoming.copies
    if np.isnan(values).any():
        edges, copies = (links.take(~np.isnan(values[links.sources])) for links in (edges, copies))
    combiner.add(edges.targets, combine2(program, edges.weights, values[edges.sources]))
    combiner.add(copies.targets, values[copies.sources])
    return combiner.result()


class FrontierOnDisk:
    """Combines along the out-edges of a frontier, in blocks on disk where no vertex has a list of them.

    Far edges are sorted by source. So a small frontier is looked up, and its level reads little.
    """

    def __init__(self, program: Program, part: Partition) -> None:
        self.program = program
        self.part = part
        self._is_sending = np.zeros(part.size, bool)
        self._sent = np.empty(part.size)

    def __call__(self, frontier: Array, sent: Array, combined: Array) -> tuple[Array, int]:
        frontier = frontier.astype(np.uint32)
        blocks = self.part.blocks
        self._is_sending[frontier] = True
        self._sent[frontier] = sent
        is_reached = np.zeros(self.part.size, bool)

        def combine(edges: Edges) -> int:
            values = combine2(self.program, edges.weights, self._sent[edges.sources])
            self.program.combine_all.at(combined, edges.targets, values)
            is_reached[edges.targets] = True
            return edges.size

        counts = self.part.workers.map(lambda block: sum(map(combine, self._edges_from(block, frontier))), blocks)
        counts += [combine(self._sending(edges)) for edges in self.part.pending]
        self._is_sending[frontier] = False
        return np.flatnonzero(is_reached), sum(counts) + _SEARCH_COST * len(blocks)

    def _sending(self, edges: Edges) -> Edges:
        return edges.take(np.flatnonzero(self._is_sending.take(edges.sources)))

    def _edges_from(self, block: Block, frontier: Array) -> Iterator[Edges]:
        if not self._is_sending[block.rows].any():
            block = block._replace(near_offsets=block.near_offsets[:0], near_sources=block.near_sources[:0])
        yield from (self._sending(load()) for load in block.for_sources(frontier, _SEARCH_COST).slices())
