"""Takes a pair of vectors across the boundary, each with no more bits than its use needs.

Copies and partial sums may differ in scale by any factor, so each stretch of one kind is rounded by itself. Then a
product is off by about the loss times the largest that it could be, whatever the weights are.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from mrgraph.algorithms.programs import gather
from mrgraph.arrays import Array
from mrgraph.graph.edges import Edges
from mrgraph.model import rounding
from mrgraph.model.boundary import Boundary
from mrgraph.model.program import Program
from mrgraph.model.rounding import Rounded

_PRODUCT = Program()  # By default a program multiplies the matrix and a vector.


def along(edges: Edges, pairs: Array, size: int) -> Array:
    """Return the sums of a pair of vectors along some edges, by target."""
    return np.column_stack([gather.along(_PRODUCT, edges, column.astype(float), size) for column in pairs.T])


def sent(boundary: Boundary, pairs: Array, losses: Array) -> Iterator[tuple[int, bytes]]:
    """Yield the messages for a pair of vectors, with a loss for each."""
    side = boundary.outgoing
    if not side.size:
        return
    is_copy = np.zeros(side.size, bool)
    is_copy[side.copies.targets] = True
    stretches = np.concatenate([side.bounds, 1 + np.flatnonzero(np.diff(is_copy))])
    columns = (gather.outflow(_PRODUCT, boundary, column.astype(float)) for column in pairs.T)
    layers = [Rounded.within_l2(values, stretches, loss) for values, loss in zip(columns, losses, strict=True)]
    yield from rounding.messages(side.bounds, *layers)


def received(boundary: Boundary, inbox: Mapping[int, bytes], size: int) -> Array:
    """Return the sums of a pair of vectors along the edges from other partitions, for each of so many vertices."""
    layers = rounding.received(boundary.incoming.bounds, inbox, layers=2)
    return np.column_stack([gather.inflow(_PRODUCT, boundary, layer.values(), size) for layer in layers])
