"""Vertex orderings, and cutting an order into partitions.

`cluster` follows Arai et al., "Scalable Parallel Graph Processing by Optimizing Vertex Order", sections 3.3 and 4:
vertices join their best neighbour by modularity in order of rising degree, and ids follow a depth-first walk of the
dendrogram, so that every cluster at every level is one range. The paper leaves the top-level clusters in any order.
Here they are aggregated again until each connected component is one tree, since a partition spans many of them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.graph.edges import Adjacency, Edges, in_degrees
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import inverse
from mrgraph.kernels import native
from mrgraph.threads import parallel_map


class _Neighbours:
    """A graph with its directions ignored. A weight stands for that many edges."""

    def __init__(self, chunks: list[Edges], size: int, threads: int) -> None:
        self.chunks, self.size, self.threads = chunks, size, threads
        directions = [self.chunks, [chunk.reversed() for chunk in self.chunks]]
        self.lists = list(parallel_map(lambda edges: Adjacency.of(edges, size), directions, threads))
        self.degree = np.diff(self.lists[0].offsets + self.lists[1].offsets).astype(float)

    def contracted(self, cluster: Array, count: int) -> "_Neighbours":
        def crossing(chunk: Edges) -> Edges:
            between = chunk.renamed(cluster)
            return between.take(between.sources != between.targets)

        return _Neighbours(list(parallel_map(crossing, self.chunks, self.threads)), count, self.threads)


def _rising(keys: Array) -> Array:
    ranked = np.minimum(keys, 2**32 - 1).astype(np.uint64) << np.uint64(32) | np.arange(len(keys), dtype=np.uint64)
    return np.sort(ranked).astype(np.uint32)


def _cluster_order(graph: _Neighbours, volume: Array | None = None, resolution: float = 1.0) -> Array:
    volume = graph.degree.copy() if volume is None else volume
    order, root = native().aggregate(graph.lists, _rising(volume), volume, resolution, resolution > 1e-3)
    roots = np.flatnonzero(root == np.arange(graph.size))
    cluster = np.searchsorted(roots, root).astype(np.uint32)
    coarse = graph.contracted(cluster, len(roots))
    if not coarse.degree.any():
        return order
    place = inverse(_cluster_order(coarse, volume[roots], resolution / 2))
    return order[_rising(place[cluster[order]])]


def cluster_order(chunks: list[Edges], volume: Array) -> Array:
    """For a graph whose vertices are clusters already, of these volumes."""
    return _cluster_order(_Neighbours(chunks, len(volume), 1), volume.astype(float))


def _rcm_order(graph: _Neighbours) -> Array:
    """Reverse Cuthill-McKee."""
    return native().breadth_first(graph.lists, _rising(graph.degree), graph.degree)[::-1].copy()


def _degree_order(graph: _Neighbours) -> Array:
    return _rising(graph.degree.max() - graph.degree)


_ORDERINGS: dict[str, Callable[[_Neighbours], Array]] = {
    "cluster": _cluster_order,
    "degree": _degree_order,
    "rcm": _rcm_order,
}


def cut_edges(chunks: list[Edges], owner: Array) -> int:
    return sum(int(np.count_nonzero(owner[chunk.sources] != owner[chunk.targets])) for chunk in chunks)


def arranged(graph: Graph, ordering: str | None, partitions: int, threads: int) -> Graph:
    """The graph renumbered, cut into edge-balanced partitions and built into blocks. None keeps its present order.

    `auto` is `cluster`, unless `rcm` cuts fewer edges, as it does on paths and meshes. `graph` gives up its edges.
    """
    chunks = list(graph.edge_chunks())
    graph.pending, graph.blocks = [], []
    cost = in_degrees(chunks, graph.size) + 1  # the vertex too, so that vertices without edges spread out

    def cut(order: Array) -> int:
        sizes = np.diff(balanced_bounds(cost[order], partitions))
        return cut_edges(chunks, np.repeat(np.arange(partitions, dtype=np.uint16), sizes)[inverse(order)])

    if ordering is None:
        ordering, order = graph.order, np.arange(graph.size, dtype=np.uint32)
    elif ordering == "input":
        order = inverse(graph.name_rank)
    else:
        with progress.step("listing neighbours"):
            neighbours = _Neighbours([chunk._replace(weights=None) for chunk in chunks], graph.size, threads)
        tried = ["cluster", "rcm"] if ordering == "auto" else [ordering]
        with progress.step(f"finding the {' and the '.join(tried)} order"):
            found = parallel_map(lambda name: _ORDERINGS[name](neighbours), tried, threads)
            orders = dict(zip(tried, found, strict=True))
        neighbours.lists, neighbours.chunks = [], []
        cuts = list(parallel_map(cut, orders.values(), threads)) if len(tried) > 1 else [0]
        ordering = tried[cuts.index(min(cuts))]
        order = orders[ordering]
    return renumbered(graph, chunks, order, balanced_bounds(cost[order], partitions), ordering, threads)


def renumbered(graph: Graph, chunks: list[Edges], order: Array, bounds: Array, ordering: str, threads: int) -> Graph:
    """The graph in which old vertex order[i] is vertex i. Empties `chunks`."""
    ids = inverse(order)
    pending = list(parallel_map(lambda chunk: chunk.renamed(ids), (chunks.pop(0) for _ in range(len(chunks))), threads))
    vertices = {
        "names": graph.names.take(order),
        "name_rank": graph.name_rank[order],
        "declared": graph.declared[order],
    }
    result = replace(graph, **vertices, bounds=bounds, order=ordering, pending=pending, blocks=[])  # type: ignore[arg-type]
    result.build_blocks(threads)
    return result
