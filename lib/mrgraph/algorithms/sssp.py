"""Shortest paths. Returns the least total weight from a source to each vertex, and inf where there is no path.

This is Bellman-Ford as GIM-V: a path grows by an edge's weight, and a vertex keeps the shortest. Within a partition,
programs/settle.py runs it in Dijkstra's order.
"""

import numpy as np

from mrgraph.algorithms.programs import ProgramAlgorithm
from mrgraph.arrays import Array
from mrgraph.model.program import Program, Vertices


class BellmanFord(Program):
    combine2 = np.add
    combine_all = np.minimum
    weighted = True
    monotone = needs_seeds = True

    def start(self, vertices: Vertices) -> Array:
        return np.where(vertices.seed_weight > 0, 0, np.inf)


class ShortestPaths(ProgramAlgorithm):
    """Find the weight of the shortest path from a source to each vertex."""

    def __init__(self) -> None:
        super().__init__(BellmanFord())
