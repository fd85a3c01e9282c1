"""What the papers' jobs are made of: a mapper's batches of vertices, and a reducer's partition."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.graph.edges import Edges, distinct, run_starts
from mrgraph.model import operations
from mrgraph.model.operations import Combiner, advance, identity
from mrgraph.model.plan import Plan
from mrgraph.model.program import Program
from mrgraph.tasks import wire
from mrgraph.tasks.batches import Records
from mrgraph.tasks.job import StrategyJob
from mrgraph.tasks.papers.records import MESSAGE, VALUE_HEAD, VERTEX, VERTEX_HEAD, VertexBatch, link_type, links_table
from mrgraph.tasks.protocol import RoundSummary
from mrgraph.tasks.staging import Staged, pieces_of
from mrgraph.tasks.wire import RoutedBatches

LINKS_AT_ONCE = 1 << 16  # A hub's links are worked through in stretches of this many.
MAX_TARGETS = 1 << 21  # They take 24 MB, and a few times that while more are merged in.
MERGED_AT_ONCE = 1 << 20


class Shares(NamedTuple):
    """The links of some vertices, cut into a piece for each (vertex, partition)."""

    partition: Array
    vertex: Array  # This is the vertex's position in its batch.
    links: Records


class Partition:
    """A reducer's vertices, and the combined messages of each."""

    def __init__(self, job: RecordJob, number: int) -> None:
        self.job, self.number, self.program = job, number, job.program
        self.first, last = job.task.plan.bounds[number : number + 2]
        self.size = last - self.first
        self.combiner = Combiner(self.program, self.size)
        self._vertices: list[Records] = []

    def keeping_vertices(self, batches: Iterable[Records]) -> Iterator[Records]:
        """Keep the V records, and yield the others."""
        for records in batches:
            is_vertex = records.kinds == VERTEX
            if is_vertex.any():
                self._vertices.append(records.take(is_vertex))
            if not is_vertex.all():
                yield records.take(~is_vertex)

    def receive(self, batches: Iterable[Records]) -> None:
        """Keep the V records, and combine the others: M records, or F records with their links."""
        for records in self.keeping_vertices(batches):
            heads, links = records.split(VALUE_HEAD)
            self.job.task.stats.messages += len(records)
            if heads["kind"][0] == MESSAGE:
                self.combine([(heads["id"], heads["value"].copy())])
            else:
                self.combine(self.job.fanned_out(heads["value"], links))

    def combine(self, messages: Iterable[tuple[Array, Array]]) -> None:
        for targets, values in messages:
            self.combiner.add(targets - np.uint32(self.first), values)

    @cached_property
    def shuffled(self) -> VertexBatch:
        """Return the vertices that came through the shuffle, in the order of their ids."""
        heads, links = Records.joined(self._vertices).split(VERTEX_HEAD)
        self._vertices = []
        vertices = VertexBatch(heads["id"], heads["value"], np.full(len(heads), math.nan), heads["out_weight"], links)
        return vertices.take(np.argsort(heads["id"], kind="stable"))

    def updated(self, links: Records) -> RoutedBatches:
        """Assign the new values, and give the vertices' lines for the next round."""
        task, old = self.job.task, self.shuffled.value
        vertices = task.plan.vertices(self.first, self.shuffled.out_weight)
        new, totals = advance(self.program, old, self.combiner.result(), vertices, task.aggregates.totals)
        task.stats.summary = RoundSummary(totals)
        sent = operations.send(self.program, new, vertices)
        if self.program.monotone:
            sent = np.where(new != old, sent, math.nan)
        task.keep("state", self.number, {"x": new}, on_node=False)
        following = VertexBatch(self.shuffled.id, new, sent, vertices.out_weight, links)
        return ((self.number, lines) for lines in following.lines())


class RecordJob(StrategyJob):
    """Subclasses define `map` and `reduce` for batches, as the papers' pseudo-code does for one vertex."""

    @cached_property
    def program(self) -> Program:
        return self.task.plan.program

    @cached_property
    def link(self) -> np.dtype:
        return link_type(self.task.plan.weighted)

    @cached_property
    def is_first_round(self) -> bool:
        return self.operator.round == 1

    @cached_property
    def _borders(self) -> Array:
        return np.array(self.task.plan.bounds[1:-1], np.uint32)

    def owner(self, vertices: Array) -> Array:
        return np.searchsorted(self._borders, vertices, "right")

    def each_link(self, values: Array, links: Records) -> Iterator[tuple[Array, Array]]:
        """Yield all the links, a stretch at a time, each with the value of the record that it is in."""
        listed, starts = links.data.view(self.link), links.offsets // self.link.itemsize
        for start in range(0, len(listed), LINKS_AT_ONCE):
            stop = min(start + LINKS_AT_ONCE, len(listed))
            first, last = np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop)
            yield np.repeat(values[first:last], np.diff(starts[first : last + 1].clip(start, stop))), listed[start:stop]

    def along(self, sent: Array, links: Array) -> tuple[Array, Array]:
        """Return the target of each link whose source is active, and the value that reaches it."""
        if self.program.monotone:
            sent, links = sent[~np.isnan(sent)], links[~np.isnan(sent)]
        return links["target"], operations.combine2(
            self.program, links["weight"] if self.task.plan.weighted else None, sent
        )

    def fanned_out(self, sent: Array, links: Records) -> Iterator[tuple[Array, Array]]:
        """Yield (targets, values) for the edges of these sources."""
        return itertools.starmap(self.along, self.each_link(sent, links))

    def links_by_partition(self, vertices: VertexBatch) -> Shares:
        """Links are sorted by target, so a vertex's links into one partition lie together."""
        targets, starts = vertices.links.data.view(self.link)["target"], vertices.links.offsets // self.link.itemsize
        cuts = [starts]
        for start in range(0, len(targets), LINKS_AT_ONCE):
            partitions = self.owner(targets[start : start + LINKS_AT_ONCE + 1])
            cuts.append(start + np.flatnonzero(run_starts(partitions))[1:])
        pieces = distinct(np.concatenate(cuts))
        links = Records(vertices.links.data, pieces * self.link.itemsize)
        return Shares(self.owner(targets[pieces[:-1]]), np.searchsorted(starts, pieces[:-1], "right") - 1, links)

    def mapped(self, blocks: Iterator[tuple[Array, Records]]) -> RoutedBatches:
        self.mapper_init()
        for _, lines in blocks:
            yield from self.map(VertexBatch.of_lines(wire.decoded(lines)))
        yield from self.mapper_final()

    def reduced(self, partition: int, batches: Iterator[Records]) -> RoutedBatches:
        return self.reduce(Partition(self, partition), batches)

    def mapper_init(self) -> None:
        pass

    def mapper_final(self) -> RoutedBatches:
        return iter(())

    def mapper(self, *_: object) -> None:
        """mrjob knows by this method, and by `reducer`, that the job has both halves. Neither is called."""

    reducer = mapper

    def map(self, vertices: VertexBatch) -> RoutedBatches:
        raise NotImplementedError

    def reduce(self, partition: Partition, records: Iterator[Records]) -> RoutedBatches:
        raise NotImplementedError

    @staticmethod
    def split(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Arrays]]:
        for source, _, edges in pieces_of(plan, partition, chunks):
            yield source, edges.arrays()

    @classmethod
    def assemble(cls, plan: Plan, partition: int, columns: Arrays, pieces: list[Arrays]) -> Staged:
        first, program, link = plan.bounds[partition], plan.program, link_type(plan.weighted)
        vertices = plan.vertices(first, columns["out_weight"], columns["name_rank"])
        edges = Edges.joined(map(Edges.from_arrays, pieces), plan.weighted)
        order = np.argsort(edges.keys(), kind="stable" if plan.weighted else None)
        listed = np.empty(edges.size, link)
        listed["target"] = edges.targets[order]
        if edges.weights is not None:
            listed["weight"] = edges.weights[order]
        degrees = np.bincount(edges.sources - np.uint32(first), minlength=len(vertices))
        links = Records(listed.view(np.uint8), offsets_of(degrees) * link.itemsize)
        x = operations.start(program, vertices, columns.get("warm"))
        sent = operations.send(program, x, vertices)
        if program.monotone:
            sent = np.where(x != identity(program), sent, math.nan)
        lines = VertexBatch(np.arange(first, first + len(x)), x, sent, vertices.out_weight, links).lines()
        state = {"state": {"x": x}, **({"table": links_table(links)} if cls.staged_table else {})}
        return Staged(
            ((partition, batch) for batch in lines), state, RoundSummary(operations.measure(program, x, x, vertices))
        )


class CombiningBuffer:
    """The bounded buffer of in-mapper combining."""

    def __init__(self, program: Program) -> None:
        self.program, self.is_full = program, False
        self._messages = [(np.empty(0, np.uint32), np.empty(0))]  # Those in the first batch have distinct targets.
        self._waiting = 0

    def add(self, targets: Array, values: Array) -> None:
        self._messages.append((targets.copy(), values))  # A view would keep the whole batch of vertices.
        self._waiting += len(targets)
        if self._waiting > MERGED_AT_ONCE:
            self._merge()

    def _merge(self) -> None:
        targets, values = map(np.concatenate, zip(*self._messages, strict=True))
        # With its position below each target, the sort is stable, and quicker than NumPy's stable one.
        keys = np.sort(targets.astype(np.uint64) << np.uint64(32) | np.arange(len(targets), dtype=np.uint64))
        targets = (keys >> np.uint64(32)).astype(np.uint32)
        starts = np.flatnonzero(run_starts(targets))
        self._messages = [(targets[starts], self.program.combine_all.reduceat(values[keys.astype(np.uint32)], starts))]
        self._waiting, self.is_full = 0, len(starts) >= MAX_TARGETS

    def drain(self) -> tuple[Array, Array]:
        """Return the distinct targets and the combined value of each, and empty the buffer."""
        self._merge()
        [(targets, values)] = self._messages
        self._messages, self.is_full = [(targets[:0].copy(), values[:0].copy())], False
        return targets, values
