"""Renumbers a graph in one of the orders that --order names, and cuts it into partitions of equal work."""

from collections.abc import Iterator

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph import clusters
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.graph.budget import MemoryBudget
from mrgraph.graph.clusters import Neighbours, Ordering, rising
from mrgraph.graph.edges import Edges, in_batches, in_degrees
from mrgraph.graph.graph import Graph
from mrgraph.graph.lists import BATCH_ENTRIES, BYTES_AN_ENTRY, GraphLists, list_batches
from mrgraph.graph.names import inverse
from mrgraph.graph.scratch import check_space, folder_for, naming_a_full_disk, spooling_to
from mrgraph.kernels import native
from mrgraph.threads import parallel_map

_LIST_BYTES = 24  # Each edge takes this much on disk while its lists are made.


def reorder(graph: Graph, ordering: str | None, partitions: int, threads: int, by_passes: bool = True) -> Graph:
    """Return the graph renumbered, partitioned and built into blocks. An ordering of None keeps its present order.

    A graph in memory gives up its edges for that. Unless `by_passes`, its cluster order is only aggregated.
    """
    chunks = [] if graph.budget else list(graph.edge_chunks())
    if not graph.budget:
        graph.pending = chunks
        graph.blocks = []
    name, found = _find(graph, ordering, partitions, threads, by_passes)

    def renamed(chunk: Edges) -> Edges:
        return chunk.renamed(found.ids)

    order = inverse(found.ids)
    result = graph.with_only(graph.edge_stream().map(renamed) if graph.budget else graph.spilled)
    one_by_one = (chunks.pop(0) for _ in range(len(chunks)))  # Each is freed as soon as it is renamed.
    result.pending = list(parallel_map(renamed, one_by_one, threads))
    result.names = graph.names.take(order)
    result.name_rank = graph.name_rank[order]
    result.declared = graph.declared[order]
    result.order = name
    result.bounds = np.array(found.bounds)
    result.build_blocks(threads)
    return result


def _find(graph: Graph, ordering: str | None, partitions: int, threads: int, by_passes: bool) -> tuple[str, Ordering]:
    """Return the name of the order that is taken, and that order."""
    if ordering == "input":
        return ordering, _cut_evenly(graph, partitions, inverse(graph.name_rank))
    if ordering and graph.budget:
        clustered = _on_disk(graph, graph.budget, ordering, partitions)
        if clustered:
            return "cluster", clustered
    elif ordering:
        return _in_memory(graph, ordering, partitions, threads, by_passes)
    return graph.order, _cut_evenly(graph, partitions)


def _cut_evenly(graph: Graph, partitions: int, order: Array | None = None) -> Ordering:
    """Cut the vertices, in that order or else as they stand, into partitions of equal work."""
    if order is None:
        order = np.arange(graph.size, dtype=np.uint32)
    cost = in_degrees(graph.edge_chunks(), graph.size) + 1  # A vertex counts too, so that those without edges spread.
    return Ordering(inverse(order), balanced_bounds(cost[order], partitions).tolist())


def _in_memory(graph: Graph, ordering: str, partitions: int, threads: int, by_passes: bool) -> tuple[str, Ordering]:
    """Find an order. `auto` is `cluster`, unless reverse Cuthill-McKee cuts fewer edges, as on paths and meshes."""
    with progress.step("listing neighbours"):
        neighbours = Neighbours(graph.unweighted().pending, graph.size, threads)
    degree = neighbours.degree
    outgoing, incoming = neighbours.lists

    def find(name: str) -> Ordering:
        if name == "degree":
            return _cut_evenly(graph, partitions, rising(degree.max() - degree))
        if name == "rcm":
            cuthill_mckee = native().breadth_first(neighbours.lists, rising(degree), degree)
            return _cut_evenly(graph, partitions, cuthill_mckee[::-1])
        found = None
        if by_passes:
            found = clusters.by_passes(GraphLists.in_memory(incoming, outgoing, threads), partitions)
        # Passes do not pay without clusters.
        return found or _cut_evenly(graph, partitions, clusters.aggregated_order(neighbours))

    tried = ["cluster", "rcm"] if ordering == "auto" else [ordering]
    with progress.step(f"finding the {' and the '.join(tried)} order"):
        orders = list(parallel_map(find, tried, threads))
    if len(tried) == 1:
        return tried[0], orders[0]
    cuts = list(parallel_map(lambda found: found.cut(graph.pending), orders, threads))
    best = np.argmin(cuts)
    return tried[best], orders[best]


def _on_disk(graph: Graph, budget: MemoryBudget, ordering: str, partitions: int) -> Ordering | None:
    """Find the cluster order as a task would. Under `auto`, it is None if the present order is as good."""
    if ordering in ("degree", "rcm"):
        raise InputError(f"--order {ordering} needs the edges in memory, where they do not fit; leave it out")
    held = graph.names.nbytes + graph.size * (clusters.BYTES_A_VERTEX + 9)
    budget.require(held + BYTES_AN_ENTRY * min(BATCH_ENTRIES, 2 * graph.edge_count), "ordering this graph needs")
    folder = folder_for(budget.folder)
    check_space(folder, _LIST_BYTES * graph.edge_count)

    def chunks() -> Iterator[Edges]:
        return in_batches(graph.unweighted().edge_stream().chunks(1), BATCH_ENTRIES // 2)

    may_give_up = ordering == "auto"
    with spooling_to(folder), naming_a_full_disk(folder):
        lists = GraphLists(list_batches(0, graph.size, chunks, chunks))
        found = clusters.by_passes(lists, partitions, may_give_up)
    if found and not may_give_up:
        return found
    if found and found.cut(chunks()) < _cut_evenly(graph, partitions).cut(chunks()):
        return found
    progress.say("keeping the present order: the passes found none that cuts fewer edges")
    return None
