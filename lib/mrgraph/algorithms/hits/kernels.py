"""The loops over pairs of vectors. Each is compiled where the library loads, and these twins serve elsewhere."""

from collections.abc import Sequence

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.blocks import Block
from mrgraph.kernels import compiled


@compiled
def multiply_pairs(block: Block, pairs: Array) -> Array:
    """Return for each of the block's rows the sum of weight * pairs[source] over its edges."""
    sources, targets, weights = block.edges()
    terms = pairs[sources] if weights is None else pairs[sources] * weights[:, None]
    return np.column_stack([np.bincount(targets - block.first, lane, block.size) for lane in terms.T]).astype(float)


@compiled
def add_pairs(sums: Array, pairs: Array, factors: Sequence[float] | Array) -> None:
    """Add the pairs to the sums, with a factor for each column."""
    sums += pairs * np.array(factors)


@compiled
def store_pairs(sums: Array, factors: Sequence[float] | Array, pairs: Array) -> tuple[float, ...]:
    """Set the pairs to the sums, with a factor for each column.

    Returns the sum of each column's squares, the columns' dot product, and the first one's sum and L1 norm.
    """
    pairs[:] = sums * np.array(factors)
    one, other = pairs.T.astype(float)
    return tuple(float(terms.sum()) for terms in (one * one, other * other, one * other, one, np.abs(one)))
