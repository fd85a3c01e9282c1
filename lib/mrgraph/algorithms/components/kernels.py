"""Union-find. Each is compiled where the library loads, and these twins serve elsewhere."""

import numpy as np

from mrgraph.arrays import Array
from mrgraph.kernels import compiled


@compiled
def unite(parent: Array, ones: Array, others: Array) -> None:
    """Join the trees of each pair in a forest, in which every root is the least item of its tree."""
    while len(ones):
        flatten(parent)
        ones = parent[ones]
        others = parent[others]
        apart = ones != others
        ones = ones[apart]
        others = others[apart]
        np.minimum.at(parent, np.maximum(ones, others), np.minimum(ones, others))


@compiled
def flatten(parent: Array) -> None:
    """Make each item's parent its root, in a forest as `unite` leaves it."""
    while not np.array_equal(above := parent[parent], parent):
        parent[:] = above
