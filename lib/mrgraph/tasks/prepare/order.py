"""Jobs 4 and 5: adjacency lists, and an order by passes over them (graph/clusters.py)."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrgraph import arrays, kernels
from mrgraph.arrays import Array, InPieces
from mrgraph.graph import clusters
from mrgraph.graph.edges import Edges
from mrgraph.graph.lists import GraphLists, Lists, list_batches
from mrgraph.graph.prepared import Manifest
from mrgraph.graph.scratch import Spool
from mrgraph.tasks.bulk import BulkOperator, Inbox
from mrgraph.tasks.prepare.routing import Received
from mrgraph.tasks.task import Task, side_name
from mrgraph.tasks.wire import Routed
from mrgraph.threads import parallel_map

_BASE_MEGABYTES = 900  # The task's JVM, Python and a few batches take this much.
_READS_AT_ONCE = 4


def megabytes_to_order(vertices: int) -> int:
    return _BASE_MEGABYTES + (clusters.BYTES_A_VERTEX * vertices >> 20)


@dataclass
class ListedRange:
    batches: int


@dataclass
class ListFiles:
    """Where job 4 left the lists."""

    folder: str
    batches: dict[int, int]

    @staticmethod
    def name(partition: int, batch: int) -> str:
        return f"{side_name('lists', partition)}-{batch}"

    def read(self, task: Task, partitions: list[int]) -> Iterator[Lists]:
        names = (self.name(partition, batch) for partition in partitions for batch in range(self.batches[partition]))
        files = parallel_map(lambda name: task.read(f"{self.folder}/{name}"), names, _READS_AT_ONCE)
        return (Lists.from_arrays(arrays.loads(data)) for data in files)


@dataclass
class ListNeighbours(BulkOperator[ListedRange]):
    summary_type = ListedRange

    manifest: Manifest

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        received, task.stats.summary = Received(self.manifest, partition, inbox), ListedRange(0)

        def outgoing() -> Iterator[Edges]:
            return (edges._replace(weights=None) for edges in received.starting_here())

        for batch, lists in enumerate(list_batches(received.first, received.size, received.ending_here, outgoing)):
            task.leave(ListFiles.name(partition, batch), arrays.dumps(lists.arrays()))
            task.stats.summary.batches += 1
        return iter(())


@dataclass
class FoundOrder:
    bounds: list[int] | None = None
    why_not: str | None = None  # It says why name order stays, if it does.


@dataclass
class OrderByPasses(BulkOperator[FoundOrder]):
    """For each partition in name order it leaves the new ids of its vertices, and of the sources of their edges."""

    summary_type = FoundOrder

    manifest: Manifest
    lists: ListFiles
    may_give_up: bool

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        task.stats.summary = self._order(task)
        return iter(())

    def _order(self, task: Task) -> FoundOrder:
        if not kernels.COMPILED:
            return FoundOrder(why_not="ordering needs the compiled kernels")
        graph = GraphLists(batch.unweighted() for batch in self.lists.read(task, self.manifest.occupied))
        ordering = clusters.by_passes(graph, self.manifest.partitions, self.may_give_up)
        if not ordering:
            return FoundOrder(why_not="the graph has no clusters that an order could keep together")
        by_name = clusters.Ordering(np.arange(graph.size, dtype=np.uint32), self.manifest.bounds)
        if self.may_give_up and ordering.cut(map(Lists.in_edges, graph)) >= by_name.cut(map(Lists.in_edges, graph)):
            return FoundOrder(why_not="it cuts no more edges than the order of the clusters")
        batches = iter(graph)
        for partition in self.manifest.occupied:
            self._leave_ids(task, partition, itertools.islice(batches, self.lists.batches[partition]), ordering)
        return FoundOrder(ordering.bounds)

    def _leave_ids(self, task: Task, partition: int, batches: Iterator[Lists], ordering: clusters.Ordering) -> None:
        sources = Spool[int]()
        for batch in batches:
            sources.add(0, ordering.ids[batch.incoming.targets].data)
        first, last = self.manifest.bounds[partition : partition + 2]
        column = sources.column(0, ordering.ids.dtype)
        contents: dict[str, Array | InPieces] = {"ids": ordering.ids[first:last], "sources": column}
        task.write_arrays(task.in_output(side_name("ids", partition)), contents)


@dataclass
class Renumbering:
    """What jobs 4 and 5 left."""

    lists: ListFiles
    folder: str

    def of(self, task: Task, partition: int, first: int) -> tuple[Array, Iterator[Edges]]:
        """Return the new ids of the vertices of a partition in name order, and its in-edges under those ids."""
        file = task.array_file(f"{self.folder}/{side_name('ids', partition)}")
        ids = file["ids"]

        def renamed() -> Iterator[Edges]:
            done = 0
            for edges in map(Lists.in_edges, self.lists.read(task, [partition])):
                sources, done = file.between("sources", done, done + edges.size), done + edges.size
                yield Edges(sources, ids[edges.targets - np.uint32(first)], edges.weights)

        return ids, renamed()
