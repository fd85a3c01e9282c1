"""The splits and the shuffle of `inline` and `local`, a block of lines at a time and through a disk.

They give each task the lines that mrjob's own would. Those take a line at a time, and sort a round in memory.
"""

import os
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from mrgraph.graph.scratch import Spool
from mrgraph.tasks import wire

_COPY_BYTES = 1 << 20


class Split(NamedTuple):
    file: str
    start: int
    length: int


def write_splits(paths: Iterable[str], size: int, inputs: Iterator[IO[bytes]]) -> Iterator[Split]:
    """Copy each file into the next of the tasks' inputs, cut at the first line's end after each `size` bytes."""
    for path in paths:
        with open(path, "rb") as file:
            start, end = 0, os.fstat(file.fileno()).st_size
            while True:
                file.seek(min(start + max(size, 1) - 1, end))
                stop = file.tell() + len(file.readline())
                file.seek(start)
                with next(inputs) as copy:
                    for at in range(start, stop, _COPY_BYTES):
                        copy.write(file.read(min(_COPY_BYTES, stop - at)))
                yield Split(path, start, stop - start)
                if (start := stop) == end:
                    break


def shuffle(map_outputs: Iterable[str], reducers: int, tasks: int, inputs: Iterator[IO[bytes]], folder: str) -> int:
    """Write the lines in the order of their tags into the inputs of about that many tasks. Return their number."""
    spool, total = Spool[int](folder), 0
    for path in map_outputs:
        with open(path, "rb") as file:
            for block in wire.blocks_of(file):
                total += len(block)
                for reducer, lines in wire.by_reducer(block, reducers):
                    spool.add(reducer, lines)
    count, current = 1, next(inputs)
    try:
        for reducer in sorted(spool, key=wire.tags(reducers).__getitem__):
            if current.tell() >= max(total // tasks, 1):
                current.close()
                count, current = count + 1, next(inputs)
            current.writelines(spool.pieces(reducer))
    finally:
        current.close()
    return count
