"""The jobs that finish a preparation which began under checkpoint version 4 or before. No other run uses them.

Such a checkpoint holds what one of these jobs left, after the input was parsed into chunks without fences.

number  Names go to the partition whose range of names they are in, which numbers them and answers with the ids.
join    Each chunk meets its answers, and its edges go to the partitions at their two ends.
list    Each partition sorts those into adjacency lists.
order   One task passes over all lists, and gives each vertex a new id.
"""

import functools
import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, InPieces
from mrgraph.graph import clusters
from mrgraph.graph.edges import Edges
from mrgraph.graph.lists import GraphLists, Lists, list_batches
from mrgraph.graph.names import Names, name_key, name_order, number
from mrgraph.graph.prepared import Manifest
from mrgraph.graph.scratch import Spool
from mrgraph.kernels import loops
from mrgraph.tasks import bulk
from mrgraph.tasks.bulk import BulkMessages, BulkOperator, Inbox
from mrgraph.tasks.prepare.building import Building
from mrgraph.tasks.prepare.order import OrderByPasses
from mrgraph.tasks.prepare.routing import Received, routed_edges, routed_vertices
from mrgraph.tasks.protocol import NoSummary
from mrgraph.tasks.task import Task, side_name
from mrgraph.tasks.wire import Routed
from mrgraph.threads import parallel_map

_READS_AT_ONCE = 4


@dataclass
class NumberedRange:
    vertices: int


@dataclass
class NumberRanges(BulkOperator[NumberedRange]):
    """An input lists some chunks, by their places in `chunks`."""

    summary_type = NumberedRange

    chunks: list[str]
    integers: bool
    first_names: list[str]  # Each range of names but the first starts at one of these.

    @functools.cached_property
    def _first_keys(self) -> list[Any]:
        return [name_key(self.integers)(name.encode()) for name in self.first_names]

    def map(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        for chunk in contents["chunks"].tolist():
            file = task.array_file(self.chunks[chunk])
            names, declared = Names(file["names"], file["name_offsets"]), file["declared"]
            for partition, positions in self._by_range(names):
                about = {"chunk": np.array([chunk]), "positions": positions, "declared": declared[positions]}
                yield partition, {**about, "names": names.take(positions).text}

    def _by_range(self, names: Names) -> Iterator[tuple[int, Array]]:
        """Return the positions of a chunk's names in each range that has any. A search finds where one ends."""
        order, key_of_name = np.arange(len(names), dtype=np.uint32), name_key(self.integers)
        if not self.integers and names.all_integers():  # These are in numeric order, and the graph's are not.
            order = name_order(names, as_text=True)

        def key(position: int) -> Any:
            return key_of_name(names[position].encode())

        start, firsts = 0, self._first_keys
        while start < len(order):
            partition = bisect_right(firsts, key(order[start]))
            end = bisect_left(order, firsts[partition], start, key=key) if partition < len(firsts) else len(order)
            yield partition, order[start:end]
            start = end

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        table = loops.NameTable()
        ids = [table.codes(message["names"]) for message in inbox]
        names = number([(codes, table) for codes in ids], 1, as_text=not self.integers)
        declared = np.zeros(len(names), bool)
        for message, of_message in zip(inbox, ids, strict=True):
            declared[of_message[message["declared"]]] = True
        task.leave(side_name("names", partition), arrays.dumps({**names.arrays(), "declared": declared}))
        task.stats.summary = NumberedRange(len(names))

        def answers() -> BulkMessages:
            yield partition, {}  # This has the partition built even if it has no edges.
            for message, of_message in zip(inbox, ids, strict=True):
                about = {"chunk": message["chunk"], "partition": np.array([partition])}
                yield (
                    int(message["chunk"][0]) % task.config.reducers,
                    {**about, "positions": message["positions"], "ids": of_message},
                )

        return bulk.records(partition, answers())


@dataclass
class JoinIds(BulkOperator[NoSummary]):
    summary_type = NoSummary

    chunks: list[str]
    bounds: list[int]

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        bounds, answers = np.array(self.bounds), Spool[int]()
        for message in inbox:
            if "chunk" in message:
                answers.add_arrays(int(message["chunk"][0]), message)

        def messages() -> BulkMessages:
            if bounds[partition + 1] > bounds[partition]:
                yield partition, {}
            chunks = (self._with_ids(task, chunk, answers.arrays(chunk)) for chunk in answers)
            yield from routed_edges(chunks, bounds)

        return bulk.records(partition, messages())

    def _with_ids(self, task: Task, chunk: int, answers: Iterable[Arrays]) -> Edges:
        file = task.array_file(self.chunks[chunk])
        ids = np.empty(file.length("declared"), np.uint32)
        for answer in answers:
            ids[answer["positions"]] = answer["ids"] + self.bounds[answer["partition"][0]]
        return Edges(ids[file["sources"]], ids[file["targets"]], file.get("weights"))


@dataclass
class ListedRange:
    batches: int


@dataclass
class ListFiles:
    """Where the lists are."""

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
class OrderLists(BulkOperator[FoundOrder]):
    """For each partition in name order it leaves the new ids of its vertices, and of the sources of their edges."""

    summary_type = FoundOrder

    manifest: Manifest
    lists: ListFiles
    may_give_up: bool

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        task.stats.summary = self._order(task)
        return iter(())

    def _order(self, task: Task) -> FoundOrder:
        graph = GraphLists(batch.unweighted() for batch in self.lists.read(task, self.manifest.occupied))
        ordering, why_not = OrderByPasses(self.may_give_up, in_memory=False).in_lists(graph, self.manifest.bounds)
        if not ordering:
            return FoundOrder(why_not=why_not)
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
class FromLists(Building):
    """In name order, the job's input is what the join left. Otherwise an input is a partition in name order."""

    lists: ListFiles | None
    ordered: str | None  # This is the output of the job that ordered the vertices.

    def messages(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        assert self.lists
        file, bounds = task.array_file(f"{self.ordered}/{side_name('ids', number)}"), np.array(self.manifest.bounds)
        ids, done = file["ids"], 0
        yield from routed_vertices(self._named(task, number), ids, bounds)
        for edges in map(Lists.in_edges, self.lists.read(task, [number])):
            sources, done = file.between("sources", done, done + edges.size), done + edges.size
            targets = ids[edges.targets - np.uint32(self.name_bounds[number])]
            yield from routed_edges([Edges(sources, targets, edges.weights)], bounds)
