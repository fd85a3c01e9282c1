"""Jobs 2 and 3 replace names by ids.

Names go to the partition whose range of names they are in, which numbers them and answers with the ids. Then each chunk
meets its answers, and its edges go to the partitions at their two ends.
"""

import functools
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names, name_key, name_order, number
from mrgraph.graph.scratch import Spool
from mrgraph.kernels import loops
from mrgraph.tasks import bulk
from mrgraph.tasks.bulk import BulkMessages, BulkOperator, Inbox
from mrgraph.tasks.prepare.routing import routed_edges
from mrgraph.tasks.protocol import NoSummary
from mrgraph.tasks.task import Task, side_name
from mrgraph.tasks.wire import Routed


@dataclass
class NumberedRange:
    vertices: int


@dataclass
class NumberNames(BulkOperator[NumberedRange]):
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
