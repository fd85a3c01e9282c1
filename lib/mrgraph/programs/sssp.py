"""Shortest paths. Returns the least total weight from a source to each vertex, and inf where there is no path.

This is Bellman-Ford as GIM-V: a path grows by an edge's weight, and a vertex keeps the shortest.
"""

import numpy as np

from mrgraph.arrays import Array
from mrgraph.programs.base import Program, Vertices


class ShortestPaths(Program):
    combine2 = np.add
    combine_all = np.minimum
    weighted: bool | None = True
    monotone = needs_seeds = True

    def start(self, vertices: Vertices) -> Array:
        return np.where(vertices.seed_weight > 0, 0, np.inf)
