"""Job 2: names go to the partition whose range of names they are in, which numbers them and answers with the ids."""

import functools
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.names import Names, name_key, name_order, number
from mrgraph.kernels import loops
from mrgraph.tasks import bulk
from mrgraph.tasks.bulk import BulkOperator, Inbox, Mail
from mrgraph.tasks.task import Task, side_name
from mrgraph.tasks.wire import Routed


@dataclass
class NumberedRange:
    vertices: int


@dataclass
class NumberNames(BulkOperator[NumberedRange]):
    """An input lists some chunks, by their places in `chunks`."""

    summary_type = NumberedRange

    chunks: list[str]  # their addresses
    integers: bool  # whether all the graph's names are
    first_names: list[str]  # where each range of names but the first starts

    @functools.cached_property
    def _first_keys(self) -> list[Any]:
        return [name_key(self.integers)(name.encode()) for name in self.first_names]

    def map(self, task: Task, number: int, contents: Arrays) -> Mail:
        for chunk in contents["chunks"].tolist():
            file = task.array_file(self.chunks[chunk])
            names, declared = Names(file["names"], file["name_offsets"]), file["declared"]
            for partition, own in self._by_range(names):
                about = {"chunk": np.array([chunk]), "positions": own, "declared": declared[own]}
                yield partition, {**about, "names": names.take(own).text}

    def _by_range(self, names: Names) -> Iterator[tuple[int, Array]]:
        """The positions of a chunk's names in each range that has any. A search finds where one ends."""
        order, key_of_name = np.arange(len(names), dtype=np.uint32), name_key(self.integers)
        if not self.integers and names.all_integers():  # in numeric order, in a graph that has other names too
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
        for message, own in zip(inbox, ids, strict=True):
            declared[own[message["declared"]]] = True
        task.leave(side_name("names", partition), arrays.dumps({**names.arrays(), "declared": declared}))
        task.stats.summary = NumberedRange(len(names))

        def answers() -> Mail:
            yield partition, {}  # passed on, it has this partition built even if it has no edges
            for message, own in zip(inbox, ids, strict=True):
                about = {"chunk": message["chunk"], "partition": np.array([partition])}
                yield (
                    int(message["chunk"][0]) % task.config.reducers,
                    {**about, "positions": message["positions"], "ids": own},
                )

        return bulk.records(partition, answers())
