"""Orders and partitions a graph by passes over its adjacency lists, holding only arrays over the vertices.

1. Label propagation gathers the vertices into clusters. It takes them one after another, which cuts far fewer edges
   than moving all at once. The clusters are the vertices of the next level, until one is small enough for
   graph/order.py.
2. The order, in which every cluster of every level is a range, is cut into partitions of equal work.
3. Further passes move vertices across the borders where that saves values (graph/cover.py).

The result depends only on the lists, so a second attempt gives the same.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array, offsets_of
from mrgraph.graph import lists
from mrgraph.graph.blocks import ROW_COST, balanced_bounds
from mrgraph.graph.edges import Adjacency, Edges, in_batches
from mrgraph.graph.lists import Lists, ListsOnDisk
from mrgraph.graph.names import inverse
from mrgraph.graph.order import cluster_order
from mrgraph.graph.partitions import owners
from mrgraph.graph.spool import Spool
from mrgraph.kernels import native

BYTES_A_VERTEX = 24  # the most that is held at once, beside a few batches
MAX_PASSES = 5  # for each level, while they gain
BORDER_PASSES = 2
SMALL = 20_000  # vertices and edges; further levels would cut no fewer edges

_CLUSTERS_A_PARTITION = 4  # at least, so that partitions can be made of whole ones
_MAX_LEVELS = 10
_MIN_MODULARITY = 0.1  # of the first level. Random and Kronecker graphs stay below it, and gain little from any order.
_MIN_GAIN = 0.1  # of a pass, as a share of the modularity before it
_IMBALANCE = 1.05
_MAX_VOLUME = 1 << 30  # so that two add up within 32 bits
_STRETCH = 1 << 18  # vertices that NumPy is given at once, since its intermediate arrays take 8 bytes for each
_BINS = 1 << 18  # of places, between which a partition can end


class Ordering(NamedTuple):
    ids: Array  # the new id of each vertex
    bounds: list[int]


def by_passes(graph: ListsOnDisk, partitions: int, may_give_up: bool = True) -> Ordering | None:
    """None if it gives up, on a graph that has no clusters to speak of."""
    total = max(2 * graph.edge_count, 1)
    cap = min(total // (partitions * _CLUSTERS_A_PARTITION), _MAX_VOLUME)
    place = _places(graph, [_degrees(graph)], _Goal(1 / total, cap), 0, _MIN_MODULARITY if may_give_up else None)
    if place is None:
        return None
    owner = _partitioned(graph, place, partitions)
    bounds = offsets_of(_totals(owner, None, partitions)).tolist()

    owner_by_place = np.empty_like(owner)
    owner_by_place[place] = owner
    del owner
    native().places_by_key(owner_by_place, partitions)
    return Ordering(owner_by_place[place], bounds)


def _stretches(size: int) -> Iterator[slice]:
    return (slice(start, min(start + _STRETCH, size)) for start in range(0, size, _STRETCH))


def _totals(keys: Array, amounts: Array | None, count: int) -> Array:
    """np.bincount, within 32 bits."""
    totals = np.zeros(count, np.uint32)
    for some in _stretches(len(keys)):
        np.add.at(totals, keys[some], np.uint32(1) if amounts is None else amounts[some])
    return totals


def _degrees(graph: ListsOnDisk, with_outgoing: bool = True) -> Array:
    degrees = np.zeros(graph.size, np.uint32)
    for batch in graph:
        offsets = batch.incoming.offsets + batch.outgoing.offsets * with_outgoing
        degrees[batch.rows] = np.minimum(degrees[batch.rows] + np.diff(offsets), _MAX_VOLUME)
    return degrees


class _Goal(NamedTuple):
    """What makes a good cluster."""

    scale: float  # modularity's resolution, over the graph's volume
    cap: int  # on a cluster's volume


class _Propagation:
    def __init__(self, label: Array, volume: Array, count: int, goal: _Goal) -> None:
        self.label, self.volume, self.goal = label, volume, goal
        self.clusters = np.zeros((count, 2), np.uint32)
        for some in _stretches(len(label)):
            np.add.at(self.clusters[:, 0], label[some], volume[some])

    def run(self, batches: Iterable[Lists]) -> float:
        """One pass. Returns about the modularity that it leaves."""
        state = self.volume, self.label, self.clusters, *self.goal
        inside = 0.0
        with progress.step("a pass over the edges", len(self.label), "vertices") as step:
            for batch in batches:
                step.reach(batch.first)
                inside += native().propagate([batch.incoming, batch.outgoing], batch.first, *state)
        shares = (self.clusters[some, 0] * self.goal.scale for some in _stretches(len(self.clusters)))
        return inside * self.goal.scale - sum(float(np.square(share).sum()) for share in shares)


def _clustered(graph: ListsOnDisk, volume: Array, goal: _Goal) -> tuple[Array, float]:
    """A label for each vertex, and their modularity."""
    moving = _Propagation(np.arange(graph.size, dtype=np.uint32), volume, graph.size, goal)
    modularity = moving.run(graph)
    for _ in range(1, MAX_PASSES):
        before, modularity = modularity, moving.run(graph)
        if modularity - before <= _MIN_GAIN * abs(before):
            break
    return moving.label, modularity


def _places(graph: ListsOnDisk, volumes: list[Array], goal: _Goal, depth: int, least: float | None) -> Array | None:
    """Each vertex's place in the order. None if its clusters' modularity is below `least`.

    It takes the volumes out of their list, so that they are freed while the next level is ordered.
    """
    volume = volumes.pop()
    if graph.size + graph.edge_count <= SMALL or depth >= _MAX_LEVELS:
        return _places_in_memory(graph, volume)
    label, modularity = _clustered(graph, volume, goal)
    if least is not None and modularity < least:
        return None
    coarse, count = _contracted(graph, label)
    volumes.append(_totals(label, volume, count)[: coarse.size].copy())
    waiting = Spool[int]()
    waiting.add(0, label.data)
    del label, volume

    depth = depth + 1 if coarse.size < 0.95 * graph.size else _MAX_LEVELS
    above = _places(coarse, volumes, goal._replace(scale=goal.scale / 2), depth, None)
    assert above is not None
    keys = np.frombuffer(next(waiting.pieces(0)), np.uint32).copy()
    for some in _stretches(len(keys)):
        is_linked = keys[some] < coarse.size
        keys[some][is_linked] = above[keys[some][is_linked]]
    native().places_by_key(keys, count)
    return keys


def _places_in_memory(graph: ListsOnDisk, volume: Array) -> Array:
    if not graph.edge_count or graph.size + graph.edge_count > lists.BATCH_ENTRIES:
        return np.arange(graph.size, dtype=np.uint32)
    return inverse(cluster_order([batch.in_edges() for batch in graph], volume))


def _contracted(graph: ListsOnDisk, label: Array) -> tuple[ListsOnDisk, int]:
    """The graph of the clusters, and their number. `label` is renumbered to match.

    Clusters that no edge leaves come last and are not in that graph, since a graph of records has millions of them.
    """
    crossing, is_linked, is_used = Spool[int](), np.zeros(graph.size, bool), np.zeros(graph.size, bool)
    for batch in graph:
        edges = batch.in_edges().renamed(label)
        edges = edges.take(edges.sources != edges.targets)
        is_linked[edges.sources] = is_linked[edges.targets] = is_used[label[batch.rows]] = True
        crossing.add_arrays(0, edges.merged().arrays())

    number, linked = np.empty(graph.size, np.uint32), int(np.count_nonzero(is_linked))
    number[is_linked] = np.arange(linked, dtype=np.uint32)
    count = int(np.count_nonzero(is_used))
    number[is_used & ~is_linked] = np.arange(linked, count, dtype=np.uint32)
    for some in _stretches(graph.size):
        label[some] = number[label[some]]
    renamed = Spool[int]()
    for edges in in_batches(map(Edges.from_arrays, crossing.arrays(0)), lists.BATCH_ENTRIES // 2):
        renamed.add_arrays(0, edges.renamed(number).merged().arrays())
    del number, is_linked, is_used

    def chunks() -> Iterator[Edges]:
        return map(Edges.from_arrays, renamed.arrays(0))

    return ListsOnDisk(lists.listed(0, linked, chunks, chunks)), count


def _partitioned(graph: ListsOnDisk, place: Array, partitions: int) -> Array:
    """Each vertex's partition."""
    cost, width = _degrees(graph, with_outgoing=False), -(-graph.size // _BINS)
    cost += ROW_COST
    by_bin = _totals(place // np.uint32(width), cost, -(-graph.size // width)).astype(np.int64)
    bounds, owner = balanced_bounds(by_bin, partitions) * width, np.empty_like(place)
    for some in _stretches(graph.size):
        owner[some] = owners(bounds, place[some])

    degree = _degrees(graph)
    moving = _Propagation(owner, cost, partitions, _Goal(0, int(_IMBALANCE * by_bin.sum() / partitions)))
    for _ in range(BORDER_PASSES):
        moving.run(_by_values(batch, degree) for batch in graph)
    return owner


def _by_values(batch: Lists, degree: Array) -> Lists:
    """Weighted by what an edge costs if it is cut. One value serves all the edges of its busier end."""

    def weighted(side: Adjacency) -> Adjacency:
        own = np.repeat(degree[batch.rows], np.diff(side.offsets))
        return side._replace(weights=1 / np.maximum(own, degree[side.targets]))

    return Lists(batch.first, weighted(batch.incoming), weighted(batch.outgoing))
