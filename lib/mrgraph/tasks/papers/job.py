"""The base class of the papers' jobs, and of a user's variants of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.edges import Edges
from mrgraph.model import operations
from mrgraph.model.plan import Plan
from mrgraph.model.program import Program
from mrgraph.model.users_code import BrokenContract, refuse_yielded, yielded
from mrgraph.tasks import wire
from mrgraph.tasks.batches import Records
from mrgraph.tasks.job import StrategyJob
from mrgraph.tasks.papers.links import Links, link_type
from mrgraph.tasks.papers.partition import Miscounted, Partition
from mrgraph.tasks.papers.records import Batch, Emitted, VertexBatch
from mrgraph.tasks.protocol import RoundSummary
from mrgraph.tasks.staging import Staged, pieces_of
from mrgraph.tasks.wire import RoutedBatches

_VECTOR = b"v"  # In the place of links, it tells a line of the last round from one of the staged graph.


class Strategy(StrategyJob):
    """One round of any GIM-V program. Subclasses define `map` and `reduce`, as the papers' figures do for one vertex.

    Attributes:
        table: "staged" gives each reducer its own vertices' links before round 1, and "kept" says that it keeps a
            table itself. Either pins the reducers to their nodes.
        combines_early: Whether the job combines part of a vertex's messages, which some programs do not allow.
    """

    table: ClassVar[Literal["staged", "kept"] | None] = None

    def map(self, vertices: VertexBatch) -> Emitted:
        """Yield the records for a batch of the map task's vertices."""
        raise NotImplementedError

    def reduce(self, partition: Partition) -> VertexBatch:
        """Add up what has reached a partition, and return `partition.updated()`."""
        raise NotImplementedError

    def mapper_init(self) -> None:
        """Begin a map task."""

    def mapper_final(self) -> Emitted:
        """Yield the last records of a map task."""
        return iter(())

    def map_matrix(self, vertices: VertexBatch) -> Emitted:
        """If this is defined, every round reads the graph as it was staged, and only this method is given links."""
        raise NotImplementedError

    def join(self, partition: Partition) -> Emitted:
        """If this is defined, it is the reducer of a first job. A second job takes its records to `reduce`."""
        raise NotImplementedError

    @property
    def round(self) -> int:
        """Return the number of this round. The first is 1."""
        return self.operator.round

    @property
    def program(self) -> Program:
        return self.task.plan.program

    # What follows connects the methods above to the task.

    def __init_subclass__(cls) -> None:
        cls.keeps_table = cls.table is not None
        cls.phases = 1 if cls.join is Strategy.join else 2
        cls.rereads_graph = cls.map_matrix is not Strategy.map_matrix

    def mapper(self, *_: object) -> None:
        """mrjob knows by this method, and by `reducer`, that the job has both halves. Neither is called."""

    reducer = mapper

    def mapped(self, blocks: Iterator[tuple[Array, Records]]) -> RoutedBatches:
        if self.operator.phase > 1:
            yield from ((partitions, wire.decoded(lines)) for partitions, lines in blocks)
            return
        yield from self._routed(self.mapper_init())  # type: ignore[func-returns-value]
        for _, lines in blocks:
            yield from self._map_batch(VertexBatch.of_lines(self.task.plan, wire.decoded(lines)))
        yield from self._routed(self.mapper_final())

    def _map_batch(self, vertices: VertexBatch) -> RoutedBatches:
        if not self.rereads_graph:
            yield from self._routed(self.map(vertices))
            return
        is_of_vector = vertices.links.lists.sizes == len(_VECTOR)
        vector = vertices if self.round == 1 else vertices.take(is_of_vector)
        yield from self._routed(self.map(vector.without_links()))
        yield from self._routed(self.map_matrix(vertices.take(~is_of_vector)))

    def _routed(self, emitted: object) -> RoutedBatches:
        """Encode each batch that a method yields, with the partition of each record."""
        for batch in yielded(emitted):
            if not isinstance(batch, Batch):
                refuse_yielded(emitted, f"expected vertices, messages, fans or edges, and not a {type(batch).__name__}")
            try:
                routed = batch.routed(self.task.plan)
            except (TypeError, ValueError) as error:
                refuse_yielded(emitted, str(error))
            yield routed

    def reduced(self, number: int, batches: Iterator[Records]) -> RoutedBatches:
        partition = Partition(self.task, number, batches)
        self.task.stats.summary = RoundSummary()  # A join has no totals.
        try:
            if self.operator.phase < self.phases:
                yield from self._routed(self.join(partition))
            else:
                yield from ((number, lines) for lines in self._next_input(partition).lines())
        except Miscounted as found:  # Only the driver knows the vertices' names, and another attempt would not help.
            self.task.stats.summary.miscounts = found.miscounts
            return
        if unread := partition.unread():
            raise BrokenContract(f"the reducer is sent {unread[0]}, and does not read all of partition.{unread[0]}()")

    def _next_input(self, partition: Partition) -> VertexBatch:
        vertices = self.reduce(partition)
        if vertices is None or vertices is not partition.result:
            raise BrokenContract("reduce must return what partition.updated() returns")
        if not self.rereads_graph:
            return vertices
        marks = Records.of(np.full(len(vertices.id), _VECTOR))
        return replace(vertices, links=Links(self.task.plan, marks))

    @staticmethod
    def split(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Arrays]]:
        for source, _, edges in pieces_of(plan, partition, chunks):
            yield source, edges.arrays()

    @classmethod
    def assemble(cls, plan: Plan, partition: int, columns: Arrays, pieces: list[Arrays]) -> Staged:
        first = plan.bounds[partition]
        program = plan.program
        vertices = plan.vertices(first, columns["out_weight"], columns["name_rank"])
        edges = Edges.joined(map(Edges.from_arrays, pieces), plan.weighted)
        links = _links_of(plan, edges, first, len(vertices))
        x = operations.start(program, vertices, columns.get("warm"))
        sent = operations.send(program, x, vertices)
        if program.monotone:
            sent = np.where(x != operations.identity(program), sent, np.nan)
        lines = VertexBatch(np.arange(first, first + len(x)), x, sent, vertices.out_weight, links).lines()
        state = {"state": {"x": x}}
        if cls.table == "staged":
            state["table"] = links.arrays()
        totals = operations.measure(program, x, x, vertices)
        return Staged(((partition, batch) for batch in lines), state, RoundSummary(totals))


def _links_of(plan: Plan, edges: Edges, first: int, size: int) -> Links:
    """Return the lists of the `size` vertices from the id `first` on, given the edges that start in them."""
    lists = Adjacency.by_target(edges.shifted(first, 0), size)
    links = np.empty(edges.size, link_type(plan))
    links["target"] = lists.targets
    if lists.weights is not None:
        links["weight"] = lists.weights
    return Links(plan, Records(links.view(np.uint8), lists.offsets * links.itemsize))
