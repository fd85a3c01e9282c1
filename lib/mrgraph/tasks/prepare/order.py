"""The one reducer of job 2 that finds the cluster order (graph/clusters.py)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mrgraph import kernels
from mrgraph.graph import clusters
from mrgraph.graph.clusters import Neighbours, Ordering
from mrgraph.graph.edges import Edges
from mrgraph.graph.lists import BATCH_ENTRIES, GraphLists, Lists, list_batches
from mrgraph.graph.scratch import Spool
from mrgraph.machine import core_count

_BASE_MEGABYTES = 500  # Python and a few batches take this much.
# A vertex and an edge take this much more, if the lists are not on disk.
_BYTES_A_VERTEX = 48
_BYTES_AN_EDGE = 18


def megabytes_to_order(vertices: int) -> int:
    return _BASE_MEGABYTES + (clusters.BYTES_A_VERTEX * vertices >> 20)


def lists_fit(vertices: int, edges: int, megabytes: int) -> bool:
    for_lists = (_BYTES_A_VERTEX * vertices + _BYTES_AN_EDGE * edges) >> 20
    return megabytes_to_order(vertices) + for_lists <= megabytes


def _cut(graph: GraphLists, ordering: Ordering) -> int:
    owner = ordering.owners()

    def in_batch(batch: Lists) -> int:
        of_targets = np.repeat(owner[batch.rows], batch.incoming.degrees)
        return int(np.count_nonzero(owner.take(batch.incoming.targets) != of_targets))

    return sum(graph.map(in_batch))


@dataclass
class OrderByPasses:
    may_give_up: bool
    in_memory: bool

    def find(self, edges: Iterable[Edges], name_bounds: list[int]) -> tuple[Ordering | None, str | None]:
        """Return the order, or else why name order stays. The edges have their ids in name order."""
        if np.count_nonzero(np.diff(name_bounds)) == 1:
            return None, None
        return self.in_lists(self._lists(edges, name_bounds[-1]), name_bounds)

    def in_lists(self, graph: GraphLists, name_bounds: list[int]) -> tuple[Ordering | None, str | None]:
        if not kernels.COMPILED:
            return None, "ordering needs the compiled kernels"
        ordering = clusters.by_passes(graph, len(name_bounds) - 1, self.may_give_up)
        if not ordering:
            return None, "the graph has no clusters that an order could keep together"
        by_name = Ordering(np.arange(graph.size, dtype=np.uint32), name_bounds)
        if self.may_give_up and _cut(graph, ordering) >= _cut(graph, by_name):
            return None, "it cuts no more edges than the order of the clusters"
        return ordering, None

    def _lists(self, edges: Iterable[Edges], size: int) -> GraphLists:
        if self.in_memory:
            threads = min(core_count(), 2)
            outgoing, incoming = Neighbours(list(edges), size, threads).lists
            return GraphLists.in_memory(incoming, outgoing, threads)
        spool = Spool[int]()
        for chunk in edges:
            for start in range(0, chunk.size, BATCH_ENTRIES):
                spool.add_arrays(0, chunk.take(slice(start, start + BATCH_ENTRIES)).arrays())

        def chunks() -> Iterator[Edges]:
            return map(Edges.from_arrays, spool.arrays(0))

        return GraphLists(list_batches(0, size, chunks, chunks))
