"""The searches. Each is compiled where the library loads, and these twins serve elsewhere."""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.adjacency import Adjacency
from mrgraph.kernels import compiled


@compiled
def strong_components(lists: Adjacency) -> Array:
    """Number the strong components from 0 so that no edge goes to a lower number, by Tarjan's depth-first search."""
    offsets = lists.offsets.tolist()
    size = len(offsets) - 1
    low = [0] * size  # It is 0 before a vertex's visit, and above `size` once the vertex has its component.
    unassigned: list[int] = []
    path: list[tuple[int, int, Iterator[int]]] = []  # Each vertex has its index, and the targets that are left.
    found = 0

    def visit(vertex: int) -> None:
        unassigned.append(vertex)
        low[vertex] = len(unassigned)
        targets = lists.targets[offsets[vertex] : offsets[vertex + 1]].tolist()
        path.append((vertex, low[vertex], iter(targets)))

    for root in range(size):
        if not low[root]:
            visit(root)
        while path:
            vertex, index, others = path[-1]
            for other in others:
                if not low[other]:
                    visit(other)
                    break
                low[vertex] = min(low[vertex], low[other])
            else:
                path.pop()
                if low[vertex] == index:
                    found += 1
                    while len(unassigned) >= index:
                        low[unassigned.pop()] = size + found
                elif path:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[vertex])
    return (size + found - np.array(low, np.int64)).astype(np.uint32)


@compiled
def lower_along(sources: Array, targets: Array, values: Array) -> None:
    """Lower each target's value to its source's, one edge after another."""
    lowered = values.tolist()
    for source, target in zip(sources.data, targets.data, strict=True):
        lowered[target] = min(lowered[target], lowered[source])
    values[:] = lowered
