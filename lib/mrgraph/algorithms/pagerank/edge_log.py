"""The edges added since a graph was prepared, as an unsorted list that each pass sorts a little further.

After Hu, Sakamoto and Kondo, "Improving Cache Performance for Edge-Centric Graphs", section 3.1. The first pass cuts
the list into M regions and takes one edge from each at a time. It uses those M edges, and writes them back sorted by
source, so each region ends with sources from about one Mth of the range. The next pass does the same within each
region, and so on until the regions are single edges. No pass waits for a sort.
"""

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.edges import Edges
from mrgraph.kernels import native

BUFFERS = 64


class EdgeLog:
    def __init__(self, edges: Edges, size: int, buffers: int = BUFFERS) -> None:
        """It reorders `edges` in place."""
        self.edges, self.buffers, self.sums = edges, buffers, np.zeros(size)
        self.regions = buffers  # of the next pass; 1 once the sorting is over

    def multiply(self, sent: Array) -> Array:
        """The sum of weight * sent[source] for each target."""
        self.sums[self.edges.targets] = 0
        native().pass_over_edges(self.edges, sent, self.sums, self.regions, self.buffers)
        self.regions = self.regions * self.buffers if 1 < self.regions < self.edges.size else 1
        return self.sums
