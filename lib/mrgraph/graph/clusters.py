"""The cluster order, which keeps neighbours in one block and one partition. It holds only arrays over the vertices.

1. Label propagation gathers the vertices into clusters, by passes over their lists. It takes them one after another,
   which cuts far fewer edges than moving all at once. The clusters are the vertices of the next level.
2. A level that is small enough is ordered as in Arai et al., "Scalable Parallel Graph Processing by Optimizing Vertex
   Order", sections 3.3 and 4: vertices join their best neighbour by modularity in order of rising degree, and places
   follow a depth-first walk of the dendrogram. The paper leaves the top-level clusters in any order. Here they are
   aggregated again until each connected component is one tree, since a partition spans many of them.
3. The order, in which every cluster of every level is a range, is cut into partitions of about equal work.
4. Further passes move vertices across the borders where that saves values (graph/cover.py).

The result depends only on the lists, so a second attempt gives the same.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array, offsets_of, stable_order
from mrgraph.graph import lists
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.blocks import ROW_COST, balanced_bounds
from mrgraph.graph.edges import Edges, in_batches
from mrgraph.graph.lists import GraphLists, Lists
from mrgraph.graph.names import inverse
from mrgraph.graph.partitions import owners
from mrgraph.graph.scratch import Spool
from mrgraph.kernels import native
from mrgraph.threads import parallel_map

BYTES_A_VERTEX = 24  # No more is held at once, beside a few batches.
MAX_PASSES = 5  # Each level has at most this many, while they gain.
BORDER_PASSES = 2
SMALL = 20_000  # A level with no more vertices and edges than this is aggregated.

_CLUSTERS_A_PARTITION = 4  # There are at least this many, so that partitions can be made of whole ones.
_MAX_LEVELS = 10
_MIN_MODULARITY = 0.1  # Random and Kronecker graphs stay below this on the first level, and gain little from passes.
_MIN_GAIN = 0.1  # A pass must add this share to the modularity before it.
_IMBALANCE = 1.05
_SLACK = 0.025  # A border may move by this share of a partition's work.
_SAMPLED_EDGES = 2_000_000  # So many edges show where to move it.
_MAX_VOLUME = 1 << 30  # Two such volumes add up within 32 bits.
_STRETCH = 1 << 18  # NumPy is given this many vertices at once, since its intermediate arrays take 8 bytes for each.
_BINS = 1 << 18  # The places fall into this many bins, between which a partition can end.


class Ordering(NamedTuple):
    ids: Array  # It is the new id of each vertex.
    bounds: list[int]

    def owners(self) -> Array:
        """Return the partition of each vertex, by its old id."""
        return np.repeat(np.arange(len(self.bounds) - 1, dtype=np.uint16), np.diff(self.bounds))[self.ids]

    def cut(self, chunks: Iterable[Edges]) -> int:
        """Count the edges, given by their old ids, that join two partitions."""
        owner = self.owners()
        return sum(int(np.count_nonzero(owner[chunk.sources] != owner[chunk.targets])) for chunk in chunks)


def by_passes(graph: GraphLists, partitions: int, may_give_up: bool = True) -> Ordering | None:
    """Find the order. Returns None if it gives up, on a graph that has no clusters to speak of."""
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
    totals = np.zeros(count, np.uint32)
    for some in _stretches(len(keys)):
        np.add.at(totals, keys[some], np.uint32(1) if amounts is None else amounts[some])
    return totals


def _degrees(graph: GraphLists, with_outgoing: bool = True) -> Array:
    degrees = np.zeros(graph.size, np.uint32)
    for batch in graph:
        offsets = batch.incoming.offsets + batch.outgoing.offsets * with_outgoing
        degrees[batch.rows] = np.minimum(degrees[batch.rows] + np.diff(offsets), _MAX_VOLUME)
    return degrees


class _Goal(NamedTuple):
    """What makes a good cluster."""

    scale: float  # It is modularity's resolution, over the graph's volume.
    cap: int  # No cluster may have a larger volume.


class _Propagation:
    def __init__(self, label: Array, volume: Array, count: int, goal: _Goal) -> None:
        self.label = label
        self.volume = volume
        self.goal = goal
        self.clusters = np.zeros((count, 2), np.uint32)
        for some in _stretches(len(label)):
            np.add.at(self.clusters[:, 0], label[some], volume[some])

    def run(self, batches: Iterable[Lists], degree: Array | None = None) -> float:
        """Make one pass, and return about the modularity that it leaves. With `degree`, its moves save values."""
        state = self.volume, self.label, self.clusters, self.goal.scale, self.goal.cap, degree
        inside = 0.0
        with progress.step("a pass over the edges", len(self.label), "vertices") as step:
            for batch in batches:
                step.reach(batch.first)
                inside += native().propagate([batch.incoming, batch.outgoing], batch.first, *state)
        shares = (self.clusters[some, 0] * self.goal.scale for some in _stretches(len(self.clusters)))
        return inside * self.goal.scale - sum(float(np.square(share).sum()) for share in shares)


def _clustered(graph: GraphLists, volume: Array, goal: _Goal, hopeless: float) -> tuple[Array, float]:
    """Return a label for each vertex, and their modularity."""
    moving = _Propagation(np.arange(graph.size, dtype=np.uint32), volume, graph.size, goal)
    modularity = moving.run(graph)
    for _ in range(1, MAX_PASSES if modularity >= hopeless else 1):
        before = modularity
        modularity = moving.run(graph)
        if modularity - before <= _MIN_GAIN * abs(before):
            break
    return moving.label, modularity


def _places(graph: GraphLists, volumes: list[Array], goal: _Goal, depth: int, least: float | None) -> Array | None:
    """Return each vertex's place in the order. None if its clusters' modularity is below `least`.

    It takes the volumes out of their list, so that they are freed while the next level is ordered.
    """
    volume = volumes.pop()
    if graph.size + graph.edge_count <= SMALL or depth >= _MAX_LEVELS:
        return _places_in_memory(graph, volume)
    label, modularity = _clustered(graph, volume, goal, least / 2 if least and graph.threads else -1)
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


def _places_in_memory(graph: GraphLists, volume: Array) -> Array:
    if not graph.edge_count or graph.size + graph.edge_count > lists.BATCH_ENTRIES:
        return np.arange(graph.size, dtype=np.uint32)
    return inverse(
        aggregated_order(Neighbours([batch.in_edges() for batch in graph], graph.size, 1), volume.astype(float))
    )


def _crossing(edges: Edges, cluster: Array) -> Edges:
    between = edges.renamed(cluster)
    return between.take(between.sources != between.targets)


def _contracted(graph: GraphLists, label: Array) -> tuple[GraphLists, int]:
    """Return the graph of the clusters, and their number. `label` is renumbered to match.

    Clusters that no edge leaves come last and are not in that graph, since a graph of records has millions of them.
    """
    crossing = Spool[int]()
    is_linked = np.zeros(graph.size, bool)
    is_used = np.zeros(graph.size, bool)
    for some in _stretches(graph.size):
        is_used[label[some]] = True
    for edges in graph.map(lambda batch: _crossing(batch.in_edges(), label).merged()):
        is_linked[edges.sources] = is_linked[edges.targets] = True
        crossing.add_arrays(0, edges.arrays())

    number = np.empty(graph.size, np.uint32)
    linked = int(np.count_nonzero(is_linked))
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

    return GraphLists(lists.list_batches(0, linked, chunks, chunks)), count


def _partitioned(graph: GraphLists, place: Array, partitions: int) -> Array:
    cost = _degrees(graph, with_outgoing=False)
    width = -(-graph.size // _BINS)
    cost += ROW_COST
    by_bin = _totals(place // np.uint32(width), cost, -(-graph.size // width)).astype(np.int64)
    bounds = balanced_bounds(by_bin, partitions)
    degree = _degrees(graph)
    if partitions > 1:
        # Each border moves a little, to where the order has the fewest values crossing.
        work = offsets_of(by_bin)
        crossing = _values_across(graph, place, degree, width)
        slack = _SLACK * work[-1] / partitions
        for index, even in enumerate(bounds[1:-1].tolist(), 1):
            low = np.searchsorted(work, work[even] - slack)
            high = np.searchsorted(work, work[even] + slack, "right")
            bounds[index] = low + np.argmin(crossing[low:high])
    bounds = bounds * width
    owner = np.empty_like(place)
    for some in _stretches(graph.size):
        owner[some] = owners(bounds, place[some])

    moving = _Propagation(owner, cost, partitions, _Goal(0, int(_IMBALANCE * by_bin.sum() / partitions)))
    for _ in range(BORDER_PASSES):
        moving.run(graph, degree)
    return owner


def _values_across(graph: GraphLists, place: Array, degree: Array, width: int) -> Array:
    """Estimate how many values would cross a border before each bin of `width` places."""
    starting = np.zeros(-(-graph.size // width) + 1)
    for batch in graph:
        ends = batch.in_edges().take(slice(0, None, graph.edge_count // _SAMPLED_EDGES + 1))[:2]
        bins = [place[end] // width + 1 for end in ends]
        values = 1 / np.maximum(*(degree[end] for end in ends))
        np.add.at(starting, np.minimum(*bins), values)
        np.add.at(starting, np.maximum(*bins), -values)
    return np.cumsum(starting)


class Neighbours:
    """A graph with its directions ignored. A weight stands for that many edges."""

    def __init__(self, chunks: list[Edges], size: int, threads: int) -> None:
        self.chunks = chunks
        self.size = size
        self.threads = threads
        directions = [self.chunks, [chunk.reversed() for chunk in self.chunks]]
        self.lists = list(parallel_map(lambda edges: Adjacency.of(edges, size), directions, threads))
        self.degree = np.diff(self.lists[0].offsets + self.lists[1].offsets).astype(float)

    def contracted(self, cluster: Array, count: int) -> "Neighbours":
        return Neighbours(
            list(parallel_map(lambda c: _crossing(c, cluster), self.chunks, self.threads)), count, self.threads
        )


def rising(keys: Array) -> Array:
    return stable_order(np.minimum(keys, 2**32 - 1))


def aggregated_order(graph: Neighbours, volume: Array | None = None, resolution: float = 1.0) -> Array:
    volume = graph.degree.copy() if volume is None else volume
    order, root = native().aggregate(graph.lists, rising(volume), volume, resolution, resolution > 1e-3)
    roots = np.flatnonzero(root == np.arange(graph.size))
    cluster = np.searchsorted(roots, root).astype(np.uint32)
    coarse = graph.contracted(cluster, len(roots))
    if not coarse.degree.any():
        return order
    place = inverse(aggregated_order(coarse, volume[roots], resolution / 2))
    return order[rising(place[cluster[order]])]
