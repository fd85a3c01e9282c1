"""A partition as the reducer of a paper's job sees it: the records that reach it, its table, and its new values."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.model import operations
from mrgraph.model.operations import Combiner, advance
from mrgraph.model.plan import Plan
from mrgraph.tasks.batches import Records
from mrgraph.tasks.papers.links import Links, link_type
from mrgraph.tasks.papers.records import EDGE, FAN, MESSAGE, SENT, VALUE_HEAD, VERTEX, EdgeBatch, Fans, VertexBatch
from mrgraph.tasks.protocol import Miscount, RoundSummary
from mrgraph.tasks.task import Task

_READERS = {MESSAGE: "messages", FAN: "fans", EDGE: "edges"}


class Miscounted(Exception):
    """A partition did not get each of its vertices once."""

    def __init__(self, miscounts: list[Miscount]) -> None:
        self.miscounts = miscounts


class Table:
    """What a reducer keeps on its node, since it never changes."""

    def __init__(self, plan: Plan, arrays: Arrays) -> None:
        self._plan = plan
        self._arrays = arrays

    @cached_property
    def links(self) -> Links:
        """Return the links of the partition's own vertices."""
        return Links.from_arrays(self._plan, self._arrays)

    def links_of(self, sources: Array) -> Links:
        """Return the links into the partition that came with each of these sources, when the table was kept."""
        known = self._arrays["sources"]
        places = np.searchsorted(known, sources)
        if places.max(initial=-1) == len(known) or not np.array_equal(known[places], sources):
            raise ValueError("the table was kept without a fan from one of these sources")
        return self._of_sources.take(places)

    @cached_property
    def _of_sources(self) -> Links:
        offsets = self._arrays["offsets"] * link_type(self._plan).itemsize
        return Links(self._plan, Records(self._arrays["targets"], offsets))


class Partition:
    """One reducer's range of vertices. Each kind of record can be read once, and the kinds in any order."""

    def __init__(self, task: Task, number: int, batches: Iterator[Records]) -> None:
        self.number = number
        self.result: VertexBatch | None = None  # This is what `updated` has returned.
        self._task = task
        self._plan = task.plan
        self._first, self._end = task.plan.bounds[number : number + 2]
        self._arriving = batches
        self._waiting: dict[int, deque[Records]] = {kind: deque() for kind in (VERTEX, *_READERS)}
        self._combiner = Combiner(task.plan.program, self._end - self._first)

    def messages(self) -> Iterator[tuple[Array, Array]]:
        """Yield the targets and the values of the messages, some at a time."""
        for records in self._records(MESSAGE):
            heads = records.data.view(VALUE_HEAD)
            yield heads["id"], heads["value"].copy()

    def fans(self) -> Iterator[Fans]:
        for records in self._records(FAN):
            yield Fans.of_records(self._plan, self.number, records)

    def edges(self) -> Iterator[EdgeBatch]:
        for records in self._records(EDGE):
            yield EdgeBatch.of_records(self._plan, records)

    @cached_property
    def vertices(self) -> VertexBatch:
        """Return all its vertices as they came through the shuffle, in the order of their ids."""
        vertices = VertexBatch.of_records(self._plan, Records.joined(list(self._records(VERTEX))))
        if miscounts := Miscount.among(vertices.id, self._first, self._end):
            raise Miscounted(miscounts)
        return vertices.take(np.argsort(vertices.id, kind="stable"))

    def sent_by(self, sources: Array) -> Array:
        """Return what each of these vertices of its own sends. They must have come `with_sent`."""
        sent = self.vertices.links.lists.data.view(SENT)
        if len(sent) != len(self.vertices.id):
            raise ValueError("sent_by is for vertices that the mapper has yielded with_sent()")
        return sent[sources - np.uint32(self._first)]

    def add(self, targets: Array, values: Array) -> None:
        """Combine each value with the others for its target, which under PageRank is a sum."""
        rows = (np.asarray(targets) - np.uint32(self._first)).astype(np.uint32, copy=False)
        if rows.max(initial=0) >= self._end - self._first:
            raise ValueError(f"a target is not in this partition, whose ids are from {self._first} to {self._end - 1}")
        self._combiner.add(rows, np.broadcast_to(values, rows.shape))

    def keep_table(self) -> None:
        """Keep the links that came with the fans and the vertices, as the `table` of this and all later rounds."""
        own = self.vertices.links  # All other records are waiting now.
        fans = Fans.of_records(self._plan, self.number, Records.joined(list(self._waiting[FAN])))
        order = np.argsort(fans.source)
        lists = fans.links.lists.take(order)
        offsets = lists.offsets // link_type(self._plan).itemsize
        arrays = {"sources": fans.source[order], "offsets": offsets, "targets": lists.data, **own.arrays()}
        self._task.keep("table", self.number, arrays)
        self.table = Table(self._plan, arrays)

    @cached_property
    def table(self) -> Table:
        """Return the table from the node's cache. A reducer that has moved fetches it, which counts as side bytes."""
        if "table" not in self._task.state(self.number):
            raise ValueError('there is no table: set table = "staged", or call keep_table() in round 1')
        return Table(self._plan, self._task.fetch("table", self.number))

    def updated(self, links: Links | None = None) -> VertexBatch:
        """Return the vertices with their new values, and with these links or else those that they came with."""
        task = self._task
        program = self._plan.program
        old = self.vertices
        links = old.links if links is None else links
        if self.result or len(links) != len(old.id):
            raise ValueError("updated() can be called once, with a list of links for each of the partition's vertices")
        vertices = self._plan.vertices(self._first, old.out_weight)
        new, totals = advance(program, old.value, self._combiner.result(), vertices, task.aggregates.totals)
        task.stats.summary = RoundSummary(totals)
        task.keep("state", self.number, {"x": new}, on_node=False)
        sent = operations.send(program, new, vertices)
        if program.monotone:
            sent = np.where(new != old.value, sent, np.nan)
        self.result = VertexBatch(old.id, new, sent, vertices.out_weight, links)
        return self.result

    def unread(self) -> list[str]:
        """Name the methods whose records have reached the partition, and have not been asked for."""
        while self._take_in():
            pass
        return [reader for kind, reader in _READERS.items() if self._waiting[kind]]

    def _records(self, kind: int) -> Iterator[Records]:
        """Yield the records of one kind as they arrive. The others wait in memory."""
        waiting = self._waiting[kind]
        while waiting or self._take_in():
            if waiting:
                yield waiting.popleft()

    def _take_in(self) -> bool:
        """Sort the next batch by kind, and tell whether there was one."""
        records = next(self._arriving, None)
        if records is None:
            return False
        kinds = records.kinds
        masks = {kind: kinds == kind for kind in _READERS}
        masks[VERTEX] = ~(masks[MESSAGE] | masks[FAN] | masks[EDGE])
        for kind, mask in masks.items():
            if mask.any():
                self._waiting[kind].append(records.take(mask))
        self._task.stats.messages += int(np.count_nonzero(masks[MESSAGE] | masks[FAN]))
        return True
