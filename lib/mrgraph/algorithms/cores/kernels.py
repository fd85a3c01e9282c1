"""Peeling. It is compiled where the library loads, and this twin serves elsewhere."""

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.adjacency import Adjacency
from mrgraph.kernels import compiled


@compiled
def peel(lists: Adjacency, degrees: Array, size: int) -> None:
    """Lower the first `size` degrees to core numbers. Each later vertex keeps its number, and is taken out at that."""
    is_left = np.ones(len(degrees), bool)
    while is_left[:size].any():
        level = int(degrees[is_left].min())
        taken = np.flatnonzero(is_left & (degrees == level))
        while len(taken):
            is_left[taken] = False
            neighbours = lists.edges_from(taken).targets
            can_fall = is_left[neighbours] & (neighbours < size)
            hit, counts = np.unique(neighbours[can_fall], return_counts=True)
            degrees[hit] = np.maximum(degrees[hit] - counts, level)
            taken = hit[degrees[hit] == level]
