"""PageRank on one machine: a Gauss-Seidel sweep over the whole graph in each round.

The edges that were added since the graph was prepared are an unsorted list, which each pass sorts a little further.
That follows Hu, Sakamoto and Kondo, "Improving Cache Performance for Edge-Centric Graphs", section 3.1. The first pass
cuts the list into M regions and takes one edge from each at a time. It uses those M edges, and writes them back sorted
by source, so each region ends with sources from about one Mth of the range. The next pass does the same within each
region, and so on until the regions are single edges. No pass waits for a sort.
"""

from collections.abc import Sequence

import numpy as np

from mrgraph.algorithms.pagerank.gauss_seidel import GaussSeidel, SweepNumbers
from mrgraph.algorithms.pagerank.power import ROUNDING, RandomWalk
from mrgraph.algorithms.programs import gather
from mrgraph.arrays import Array
from mrgraph.graph.edges import Edges
from mrgraph.kernels import native
from mrgraph.model.partition import WholeGraph
from mrgraph.results.report import Round, new_round

BUFFERS = 64


class WholeGraphSweeps(GaussSeidel):
    """The `Solver` of PageRank."""

    numbers_type = SweepNumbers

    def __init__(self, walk: RandomWalk, whole: WholeGraph) -> None:
        self.walk = walk
        self.log = EdgeLog(Edges.joined(whole.pending), whole.size) if whole.pending else None
        start = walk.solvers_start(whole.vertices, whole.warm_start)
        super().__init__(walk, whole, start)

    def _inflow_from_log(self, sent: Array) -> Array:
        assert self.log
        if self.is_careful:
            return gather.along(self.walk, self.log.edges, sent, len(sent))
        return self.log.multiply(sent)

    def step(self) -> Round:
        change = self.sweep(self._inflow_from_log if self.log else None) / self.mass
        return new_round(change, (change + ROUNDING) / (1 - self.damping))

    def columns(self) -> Sequence[Array]:
        return [self.y / self.mass]


class EdgeLog:
    """The edges that updates have added."""

    def __init__(self, edges: Edges, size: int, buffers: int = BUFFERS) -> None:
        """Take over the edges, which its passes reorder in place."""
        self.edges = edges
        self.buffers = buffers
        self.sums = np.zeros(size)
        self.regions = buffers  # The next pass has this many. It is 1 once the sorting is over.

    def multiply(self, sent: Array) -> Array:
        """Return the sum of weight * sent[source] for each target."""
        self.sums[self.edges.targets] = 0
        native().pass_over_edges(self.edges, sent, self.sums, self.regions, self.buffers)
        self.regions = self.regions * self.buffers if 1 < self.regions < self.edges.size else 1
        return self.sums
