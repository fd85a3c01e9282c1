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
    if ordering == "input":
        name = ordering
        found = _cut_evenly(graph, partitions, inverse(graph.name_rank))
    elif ordering and not graph.budget:
        name, found = _in_memory(graph, ordering, partitions, threads, by_passes)
    elif ordering and graph.budget and (clustered := _on_disk(graph, graph.budget, ordering, partitions)):
        name = "cluster"
        found = clustered
    else:
        name = graph.order
        found = _cut_evenly(graph, partitions)

    ids = found.ids
    order = inverse(found.ids)
    result = graph.with_only(
        graph.edge_stream().map(lambda chunk: chunk.renamed(ids)) if graph.budget else graph.spilled
    )
    result.pending = list(
        parallel_map(lambda chunk: chunk.renamed(ids), (chunks.pop(0) for _ in range(len(chunks))), threads)
    )
    result.names = graph.names.take(order)
    result.name_rank = graph.name_rank[order]
    result.declared = graph.declared[order]
    result.order = name
    result.bounds = np.array(found.bounds)
    result.build_blocks(threads)
    return result


def _cut_evenly(graph: Graph, partitions: int, order: Array | None = None) -> Ordering:
    order = np.arange(graph.size, dtype=np.uint32) if order is None else order
    cost = in_degrees(graph.edge_chunks(), graph.size) + 1  # A vertex counts too, so that those without edges spread.
    return Ordering(inverse(order), balanced_bounds(cost[order], partitions).tolist())


def _in_memory(graph: Graph, ordering: str, partitions: int, threads: int, by_passes: bool) -> tuple[str, Ordering]:
    """`auto` is `cluster`, unless reverse Cuthill-McKee cuts fewer edges, as it does on paths and meshes."""
    with progress.step("listing neighbours"):
        neighbours = Neighbours(graph.unweighted().pending, graph.size, threads)
    degree = neighbours.degree
    outgoing, incoming = neighbours.lists

    def find(name: str) -> Ordering:
        if name == "degree":
            return _cut_evenly(graph, partitions, rising(degree.max() - degree))
        if name == "rcm":
            return _cut_evenly(
                graph, partitions, native().breadth_first(neighbours.lists, rising(degree), degree)[::-1]
            )
        found = None
        if by_passes:
            found = clusters.by_passes(GraphLists.in_memory(incoming, outgoing, threads), partitions)
        # Passes do not pay without clusters.
        return found or _cut_evenly(graph, partitions, clusters.aggregated_order(neighbours))

    tried = ["cluster", "rcm"] if ordering == "auto" else [ordering]
    with progress.step(f"finding the {' and the '.join(tried)} order"):
        orders = list(parallel_map(find, tried, threads))
    cuts = list(parallel_map(lambda found: found.cut(graph.pending), orders, threads)) if tried[1:] else [0]
    return tried[np.argmin(cuts)], orders[np.argmin(cuts)]


def _on_disk(graph: Graph, budget: MemoryBudget, ordering: str, partitions: int) -> Ordering | None:
    """Find the cluster order as a task would. Under `auto`, it is None if the present order is as good."""
    if ordering in ("degree", "rcm"):
        raise InputError(f"--order {ordering} needs the edges in memory, where they do not fit; leave it out")
    held = graph.names.nbytes + graph.size * (clusters.BYTES_A_VERTEX + 9)
    budget.require(held + BYTES_AN_ENTRY * min(BATCH_ENTRIES, 2 * graph.edge_count), "ordering this graph needs")
    check_space(folder := folder_for(budget.folder), _LIST_BYTES * graph.edge_count)

    def chunks() -> Iterator[Edges]:
        return in_batches(graph.unweighted().edge_stream().chunks(1), BATCH_ENTRIES // 2)

    may_give_up = ordering == "auto"
    with spooling_to(folder), naming_a_full_disk(folder):
        lists = GraphLists(list_batches(0, graph.size, chunks, chunks))
        found = clusters.by_passes(lists, partitions, may_give_up)
    if found and not (may_give_up and found.cut(chunks()) >= _cut_evenly(graph, partitions).cut(chunks())):
        return found
    progress.say("keeping the present order: the passes found none that cuts fewer edges")
    return None
