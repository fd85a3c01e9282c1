"""The splits and the shuffle of `inline` and `local`, a block of lines at a time and through a disk.

mrjob's own take a line at a time and sort a round in memory, and make as many tasks as the machine's cores suggest.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from mrgraph.graph.scratch import Spool
from mrgraph.storage.addresses import split_root
from mrgraph.storage.stores import Stores
from mrgraph.tasks import wire
from mrgraph.tasks.shuffles import ByTag, Shuffle
from mrgraph.tasks.splits import Split, blocks_of

_COPY_BYTES = 1 << 20

TaskInputs = Iterator[IO[bytes]]  # Each is the new input file of one more task.


class MapInput(NamedTuple):
    """What mrjob tells a map task of its input."""

    file: str
    start: int
    length: int


@dataclass
class LocalShuffle:
    reducers: int
    splits: list[list[Split]] | None = None  # It has those of each map task. Without it, they are cut as mrjob would.
    groups_reducers: bool = False  # A task then takes several partitions, as it would under mrjob.
    shuffle: Shuffle = field(default_factory=ByTag)
    watch: Callable[[Sequence[str]], None] | None = None  # It is shown the mappers' output files.

    def write_splits(self, paths: Iterable[str], mrjobs_size: int, inputs: TaskInputs) -> Iterator[MapInput]:
        """Write the input of each map task."""
        if self.splits is None:
            return _cut_as_mrjob_does(paths, mrjobs_size, inputs)
        return (_copied(splits, next(inputs)) for splits in self.splits)

    def write_reducers(self, map_outputs: Sequence[str], mrjobs_tasks: int, inputs: TaskInputs, folder: str) -> int:
        """Write the input of each reduce task, and return their number."""
        if self.watch:
            self.watch(map_outputs)
        spool = Spool[int](folder)
        total = 0
        for path in map_outputs:
            with open(path, "rb") as file:
                for block in wire.blocks_of(file):
                    total += len(block)
                    for reducer, lines in self.shuffle.by_reducer(block, self.reducers):
                        spool.add(reducer, lines)
        if self.groups_reducers:
            order = sorted(spool, key=wire.tags(self.reducers).__getitem__)
            full = max(total // mrjobs_tasks, 1)
        else:
            order = list(spool)
            full = 1
        count = 1
        current = next(inputs)
        try:
            for reducer in order:
                if current.tell() >= full:
                    current.close()
                    count = count + 1
                    current = next(inputs)
                current.writelines(self.shuffle.in_order(spool.pieces(reducer)))
        finally:
            current.close()
        return count


def _copied(splits: list[Split], copy: IO[bytes]) -> MapInput:
    with copy:
        for split in splits:
            copy.writelines(blocks_of(split, Stores()))
        return MapInput(split_root(splits[0].address)[1], splits[0].start, copy.tell())


def _cut_as_mrjob_does(paths: Iterable[str], size: int, inputs: TaskInputs) -> Iterator[MapInput]:
    """Copy each file into the next of the tasks' inputs, cut at the first line's end after each `size` bytes."""
    for path in paths:
        with open(path, "rb") as file:
            start = 0
            end = os.fstat(file.fileno()).st_size
            while True:
                file.seek(min(start + max(size, 1) - 1, end))
                stop = file.tell() + len(file.readline())
                file.seek(start)
                with next(inputs) as copy:
                    for at in range(start, stop, _COPY_BYTES):
                        copy.write(file.read(min(_COPY_BYTES, stop - at)))
                yield MapInput(path, start, stop - start)
                if (start := stop) == end:
                    break
