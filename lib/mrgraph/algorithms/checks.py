"""What the algorithms' `verify` are made of. It is plain NumPy on the edge list, and uses none of their kernels."""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import MrgraphError
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import inverse
from mrgraph.model.partition import WholeGraph


def refuse(whole: WholeGraph, is_wrong: Array, how: str) -> None:
    if is_wrong.any():
        raise MrgraphError(f"verification failed: the value of {whole.graph.names[int(np.argmax(is_wrong))]!r} {how}")


def all_edges(whole: WholeGraph) -> Edges:
    return Edges.joined(whole.edges())


def simple_edges(whole: WholeGraph) -> Edges:
    """Return each pair of neighbours once, lower id first. Its weight is 2 if it has edges both ways, and else 1."""
    edges = all_edges(whole)
    ends = edges.take(edges.sources != edges.targets).deduped()[:2]
    return Edges(np.minimum(*ends), np.maximum(*ends)).merged()


def both_ways(edges: Edges) -> Edges:
    return Edges.joined([edges, edges.reversed()])


def levels(lists: Adjacency, frontier: Array) -> Iterator[Array]:
    """Yield the vertices at each distance from the frontier, starting with itself."""
    is_reached = np.zeros(len(lists.offsets) - 1, bool)
    while len(frontier):
        yield frontier
        is_reached[frontier] = True
        targets = lists.edges_from(frontier).targets
        frontier = np.unique(targets[~is_reached[targets]])


def check_groups(whole: WholeGraph, labels: Array, edges: Edges, how: str) -> None:
    """Check that each label is the least name of its group, and reaches all the group along edges inside it."""
    name_rank = whole.graph.name_rank
    labels = labels.astype(np.int64)
    refuse(whole, (labels < 0) | (labels > name_rank), "is not the smallest name in its group")
    is_reached = np.zeros(whole.size, bool)
    inside = edges.take(labels[edges.sources] == labels[edges.targets])
    for level in levels(Adjacency.of([inside], whole.size), inverse(name_rank)[np.sort(labels[labels == name_rank])]):
        is_reached[level] = True
    refuse(whole, ~is_reached, how)


def survivors(lists: Adjacency, lives: Array) -> Array:
    """Take out each vertex that has no lives, which costs each of its targets one. Mark the vertices that stay."""
    is_left = np.ones(len(lives), bool)
    taken = np.flatnonzero(lives <= 0)
    while len(taken):
        is_left[taken] = False
        hit, counts = np.unique(lists.edges_from(taken).targets, return_counts=True)
        lives[hit] -= counts
        taken = hit[is_left[hit] & (lives[hit] <= 0)]
    return is_left
