"""Orders and partitions a graph whose edges are on disk, by the passes that the distributed `prepare` makes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph import passes, spool
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.graph.edges import Edges, in_batches, in_degrees
from mrgraph.graph.graph import Graph
from mrgraph.graph.lists import BATCH_ENTRIES, ListsOnDisk, listed
from mrgraph.graph.names import inverse
from mrgraph.graph.partitions import cut_between
from mrgraph.graph.scratch import check_space, folder_for, naming_a_full_disk

_LIST_BYTES = 24  # for each edge on disk, while its lists are made
_BATCH_BYTES = 60  # for each entry of a batch of lists


def arranged_on_disk(graph: Graph, ordering: str | None, partitions: int) -> Graph:
    """As graph/order.py's `arranged` does in memory. `graph` keeps its edges."""
    assert graph.budget
    if ordering in ("degree", "rcm"):
        raise InputError(f"--order {ordering} needs the edges in memory, where they do not fit; leave it out")
    found = _by_passes(graph, partitions, may_give_up=ordering == "auto") if ordering in ("auto", "cluster") else None
    ids = found.ids if found else graph.name_rank if ordering == "input" else np.arange(graph.size, dtype=np.uint32)
    order = inverse(ids)
    result = replace(
        graph.with_only(graph.edge_stream().map(lambda chunk: chunk.renamed(ids))),
        names=graph.names.take(order),
        name_rank=graph.name_rank[order],
        declared=graph.declared[order],
        order="cluster" if found else "input" if ordering == "input" else graph.order,
    )
    result.bounds = np.array(found.bounds) if found else _even_bounds(result, partitions)
    result.build_on_disk(graph.budget)
    return result


def _even_bounds(graph: Graph, partitions: int) -> Array:
    return balanced_bounds(in_degrees(graph.edge_chunks(), graph.size) + 1, partitions)


def _by_passes(graph: Graph, partitions: int, may_give_up: bool) -> passes.Ordering | None:
    assert graph.budget
    held = graph.names.nbytes + graph.size * (passes.BYTES_A_VERTEX + 9)
    graph.budget.require(held + _BATCH_BYTES * min(BATCH_ENTRIES, 2 * graph.edge_count), "ordering this graph needs")
    check_space(folder := folder_for(graph.budget.folder), _LIST_BYTES * graph.edge_count)

    def chunks() -> Iterator[Edges]:
        return in_batches(graph.unweighted().edge_stream().chunks(1), BATCH_ENTRIES // 2)

    token = spool.FOLDER.set(folder)
    try:
        with naming_a_full_disk(folder):
            found = passes.by_passes(ListsOnDisk(listed(0, graph.size, chunks, chunks)), partitions, may_give_up)
    finally:
        spool.FOLDER.reset(token)
    if found and may_give_up:
        as_it_is = _even_bounds(graph, partitions)
        saved = sum(
            cut_between(own, as_it_is) - cut_between(own.renamed(found.ids), np.array(found.bounds)) for own in chunks()
        )
        found = found if saved > 0 else None
    if not found:
        progress.say("keeping the present order: the passes found none that cuts fewer edges")
    return found
