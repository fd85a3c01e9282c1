"""Job 2 replaces names by ids.

Each map task numbers the names in some consecutive ranges, one range for each partition in name order. A reducer then
has the size of every range, and so the id of each name in its chunks.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, InPieces, offsets_of
from mrgraph.errors import InputError
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names, number
from mrgraph.graph.scratch import Spool
from mrgraph.kernels import loops
from mrgraph.tasks.bulk import BulkMessages, BulkOperator, Inbox
from mrgraph.tasks.prepare.chunks import Chunk, Marks, NameRange, check_names, edges_of
from mrgraph.tasks.prepare.order import OrderByPasses
from mrgraph.tasks.prepare.packing import packed, unpacked
from mrgraph.tasks.task import Task, side_name
from mrgraph.tasks.wire import Routed
from mrgraph.threads import parallel_map

MAX_VERTICES = (1 << 32) - 1
_READS_AT_ONCE = 4


@dataclass
class FoundIds:
    name_bounds: list[int]  # These are the bounds of the partitions in name order.
    bounds: list[int] | None = None  # It has them if the ids are in cluster order.
    why_not: str | None = None  # It says why name order stays, if another was tried.
    doubt: str | None = None  # It is a question about the names, which only all chunks together could show.


class _Numbered(NamedTuple):
    """The names in a range."""

    names: Names
    declared: Array
    chunks: list[tuple[Marks, Array, Array]]  # Each has its marks, the positions of these names there, and their ids.


@dataclass
class NumberNames(BulkOperator[FoundIds]):
    """An input is the first of some partitions, with their "end".

    Each partition's names go into a file. So do the ids of each reducer's chunks, one after another. A chunk's reducer
    is its place among the chunks, modulo their number.
    """

    summary_type = FoundIds

    folder: str  # The chunks are in it.
    chunks: list[Chunk]
    first_names: list[str]  # Each range of names but the first starts at one of these.
    order: OrderByPasses | None  # With one, the job has a single reducer.

    def _range(self, first: int, end: int) -> NameRange:
        limits = [None, *self.first_names, None]
        return NameRange(limits[first], limits[end], all(chunk.integers for chunk in self.chunks))

    def map(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        first = number
        end = int(contents["end"][0])
        names, declared, chunks = self._numbered(task, self._range(first, end))
        try:
            check_names(names, chunks)
        except InputError as error:  # It is sent and not raised, since Hadoop would only try again.
            yield 0, {"doubt": np.frombuffer(str(error).encode(), np.uint8)}
        starts = [*(self._range(partition, end).within(names)[0] for partition in range(first, end)), len(names)]
        for partition, (start, stop) in enumerate(itertools.pairwise(starts), first):
            if start < stop:
                file = {"names": names.between(start, stop).text, "declared": declared[start:stop]}
                task.leave(side_name("names", partition), arrays.dumps(file))
        for reducer in range(task.config.reducers):
            yield reducer, {"first": np.array([first]), "sizes": np.diff(starts)}
        for chunk, (_, positions, ids) in enumerate(chunks):
            if not len(ids):
                continue
            about = {"first": np.array([first]), "chunk": np.array([chunk]), "ids": packed(ids)}
            # Positions count up, unless the chunk's names are in another order than the graph's.
            counts_up = bool(np.all(np.diff(positions) == 1))
            yield chunk % task.config.reducers, {**about, "positions": positions[:1] if counts_up else positions}

    def _numbered(self, task: Task, wanted: NameRange) -> _Numbered:
        def fetch(chunk: Chunk) -> tuple[Names, Array, Array, Marks]:
            file = task.array_file(f"{self.folder}/{chunk.name}")
            names, positions = wanted.fetch(file, chunk)
            return names, positions, np.flatnonzero(np.isin(positions, file["declared"])), Marks.of(file)

        table = loops.NameTable()
        chunks = []
        lone = []
        for names, positions, of_lone, marks in parallel_map(fetch, self.chunks, _READS_AT_ONCE):
            codes = table.codes(names.text) if len(names) else np.empty(0, np.uint32)
            chunks.append((marks, positions, codes))  # Numbering turns the codes into ids in their place.
            lone.append(of_lone)
        if not (columns := [(codes, table) for _, _, codes in chunks if len(codes)]):
            return _Numbered(Names.of([]), np.zeros(0, bool), [])
        names = number(columns, 1, as_text=not wanted.integers)
        declared = np.zeros(len(names), bool)
        for (_, _, ids), of_lone in zip(chunks, lone, strict=True):
            declared[ids[of_lone]] = True
        return _Numbered(names, declared, chunks)

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        sizes = np.zeros(len(self.first_names) + 1, np.int64)
        answers = Spool[int]()
        doubts = []
        for message in inbox:
            if "doubt" in message:
                doubts.append(message["doubt"].tobytes().decode())
            elif "sizes" in message:
                sizes[message["first"][0] :][: len(message["sizes"])] = message["sizes"]
            else:
                answers.add_arrays(int(message["chunk"][0]), message)
        found = task.stats.summary = FoundIds(offsets_of(sizes).tolist(), doubt=min(doubts, default=None))
        if found.doubt or found.name_bounds[-1] > MAX_VERTICES:  # The driver will refuse the graph.
            return iter(())

        def name_ids() -> Iterator[Array]:
            return (_ids_of(self.chunks[chunk], answers.arrays(chunk), found.name_bounds) for chunk in answers)

        ids = name_ids()
        by_name = {}
        if self.order:
            ordering, found.why_not = self.order.find(self._edges(task, name_ids()), found.name_bounds)
            if ordering:
                ids = map(ordering.ids.take, ids)
                by_name = {"by_name": ordering.ids}
                found.bounds = ordering.bounds
        column = InPieces(np.dtype(np.uint32), sum(self.chunks[chunk].names for chunk in answers), ids)
        task.write_arrays(task.in_output(side_name("ids", partition)), {"ids": column, **by_name})
        return iter(())

    def _edges(self, task: Task, ids: Iterable[Array]) -> Iterator[Edges]:
        def fetch(pair: tuple[Chunk, Array]) -> Edges:
            return edges_of(task.array_file(f"{self.folder}/{pair[0].name}"), pair[1], weighted=False)

        return parallel_map(fetch, zip(self.chunks, ids, strict=True), 2)


def _ids_of(chunk: Chunk, answers: Iterable[Arrays], name_bounds: list[int]) -> Array:
    ids = np.empty(chunk.names, np.uint32)
    for answer in answers:
        in_range = unpacked(answer["ids"])
        positions = answer["positions"]
        places = slice(positions[0], positions[0] + len(in_range)) if len(positions) == 1 else positions
        ids[places] = in_range + np.uint64(name_bounds[answer["first"][0]])
    return ids
