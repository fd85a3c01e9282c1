"""Cuts files into the inputs of map tasks, and reads those. A line belongs to the split in which it starts."""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mrgraph.formats import sources
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.storage.stores import Stores

SPLIT_BYTES = 1 << 26
_BLOCK_BYTES = 1 << 22
_LINE_END_BYTES = 1 << 16


class Split(NamedTuple):
    address: str
    start: int
    end: int | None  # It is None for a whole file that is compressed.


def _splits(address: str, size: int, count: int) -> list[Split]:
    if address.endswith((".gz", ".bz2")):
        return [Split(address, 0, None)]
    return [Split(address, *ends) for ends in itertools.pairwise(size * index // count for index in range(count + 1))]


def fewest_tasks(size: int) -> int:
    """Return the number of map tasks that so many bytes need."""
    return max(math.ceil(size / SPLIT_BYTES), 1)


def map_inputs(sizes: Mapping[str, int], few_maps: bool, map_tasks: int | None = None) -> list[list[Split]]:
    """Return what each map task reads of these files. With `few_maps`, small ones share a task."""
    if map_tasks and sizes:
        return _for_so_many(map_tasks, sizes)
    tasks = list[list[Split]]()
    space = 0
    for address, size in sizes.items():
        if few_maps and tasks and size <= space:
            tasks[-1].append(Split(address, 0, size))
            space -= size
        else:
            tasks += [[split] for split in _splits(address, size, fewest_tasks(size))]
            space = SPLIT_BYTES - size
    return tasks


def _for_so_many(tasks: int, sizes: Mapping[str, int]) -> list[list[Split]]:
    """Give each task a share of one file, or else several whole files, as Hadoop does."""
    if tasks < len(sizes):
        files = [Split(address, 0, size) for address, size in sizes.items()]
        bounds = balanced_bounds(np.array(list(sizes.values())), tasks)
        return [files[start:end] for start, end in itertools.pairwise(bounds.tolist())]
    counts = dict.fromkeys(sizes, 1)
    largest_first = sorted((-float(size), address) for address, size in sizes.items())
    for _ in range(tasks - len(sizes)):  # Each further task goes to the file whose shares are the largest.
        _, address = largest_first[0]
        counts[address] += 1
        heapq.heapreplace(largest_first, (-sizes[address] / counts[address], address))
    return [[split] for address, size in sizes.items() for split in _splits(address, size, counts[address])]


def _line_start(address: str, position: int, stores: Stores) -> int:
    """Return the first start of a line at or after the position, or else the file's end."""
    while position:
        data = stores[address].read(address, position - 1, _LINE_END_BYTES)
        if b"\n" in data or len(data) < _LINE_END_BYTES:
            return position - 1 + (data.find(b"\n") + 1 or len(data))
        position += len(data)
    return 0


def blocks_of(split: Split, stores: Stores) -> Iterator[bytes]:
    if split.end is None:
        with sources.opened(split.address, stores, _BLOCK_BYTES) as (blocks, _):
            yield from blocks
        return
    start, end = (_line_start(split.address, position, stores) for position in (split.start, split.end))
    with stores[split.address].open(split.address, start, end - start) as file:
        while start < end and (block := file.read(min(end - start, _BLOCK_BYTES))):
            start += len(block)
            yield block
