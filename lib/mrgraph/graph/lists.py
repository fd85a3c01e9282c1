"""Adjacency lists of more edges than fit in memory, as batches that are read one after another."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.edges import Edges, in_batches, out_degrees
from mrgraph.graph.partitions import owners
from mrgraph.graph.scratch import Scratch, Spool, check_space, naming_a_full_disk, spooling_to
from mrgraph.threads import Outcome, parallel_map

BATCH_ENTRIES = 1 << 21  # An entry is a vertex or the end of an edge.
BYTES_AN_ENTRY = 60  # A batch takes this much memory for each while it is built.
_MOST_RANGES = 1 << 14

Chunks = Callable[[], Iterable[Edges]]  # It gives the same edges at each call.


class Lists(NamedTuple):
    """The neighbours of a range of vertices. A hub is alone in its range, and has as many batches as it needs."""

    first: int
    incoming: Adjacency  # Its "targets" are the sources of the edges.
    outgoing: Adjacency

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Lists:
        sides = (Adjacency._make(arrays.get(side + name) for name in Adjacency._fields) for side in ("in_", "out_"))
        return cls(int(arrays["first"][0]), *sides)

    def arrays(self) -> Arrays:
        found = {"first": np.array([self.first])}
        for side, lists in (("in_", self.incoming), ("out_", self.outgoing)):
            found |= {side + name: column for name, column in lists._asdict().items() if column is not None}
        return found

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.incoming.offsets) - 1)

    def in_edges(self) -> Edges:
        targets = np.repeat(np.arange(self.first, self.rows.stop, dtype=np.uint32), np.diff(self.incoming.offsets))
        return Edges(self.incoming.targets, targets, self.incoming.weights)

    def unweighted(self) -> Lists:
        return Lists(self.first, self.incoming._replace(weights=None), self.outgoing._replace(weights=None))


def list_batches(
    first: int, size: int, incoming: Chunks, outgoing: Chunks, entries: int | None = None
) -> Iterator[Lists]:
    """Return the lists of a range of vertices, given the edges that end in it and those that start in it."""
    entries = entries or BATCH_ENTRIES
    sides: list[Chunks] = [lambda: (edges.reversed() for edges in incoming()), outgoing]
    bounds = first + _ranges(
        1 + out_degrees((e.shifted(first, 0) for chunks in sides for e in chunks()), size), entries
    )
    by_range = Spool[tuple[int, int]]()
    for side, chunks in enumerate(sides):
        for edges in chunks():
            for index, in_range in edges.grouped(owners(bounds, edges.sources)):
                by_range.add_arrays((index, side), in_range.shifted(bounds[index], 0).arrays())
    for index, (start, end) in enumerate(itertools.pairwise(bounds.tolist())):
        slices = (in_batches(map(Edges.from_arrays, by_range.arrays((index, side))), entries) for side in (0, 1))
        none = Edges.joined([])
        pairs = itertools.zip_longest(*slices, fillvalue=none)
        for ending, starting in itertools.chain([next(pairs, (none, none))], pairs):
            yield Lists(start, Adjacency.of([ending], end - start), Adjacency.of([starting], end - start))


def _ranges(entries: Array, most: int) -> Array:
    """Cut vertices that have so many entries each into ranges that each fit a batch, or else are one vertex."""
    totals = np.cumsum(entries, out=entries)
    bounds = [0]
    while (start := bounds[-1]) < len(entries):
        before = totals[start - 1] if start else 0
        bounds.append(max(int(np.searchsorted(totals, before + most, "right")), start + 1))
    return np.array(bounds)


class GraphLists:
    """All of a graph's batches, to be passed over many times. They wait on disk, unless they have `threads`."""

    def __init__(self, batches: Iterable[Lists], threads: int = 0) -> None:
        self._spool = Spool[int]()
        self._in_memory = list[Lists]()
        self.threads = threads
        self.size = 0
        self.edge_count = 0
        for lists in batches:
            if threads:
                self._in_memory.append(lists)
            else:
                self._spool.add_arrays(0, lists.arrays())
            self.size = lists.rows.stop
            self.edge_count += len(lists.incoming.targets)

    @classmethod
    def in_memory(cls, incoming: Adjacency, outgoing: Adjacency, threads: int) -> GraphLists:
        ranges = itertools.pairwise(_ranges(np.diff(incoming.offsets + outgoing.offsets) + 1, BATCH_ENTRIES).tolist())
        return cls((Lists(a, incoming.between(a, b), outgoing.between(a, b)) for a, b in ranges), threads)

    def __iter__(self) -> Iterator[Lists]:
        return itertools.chain(self._in_memory, map(Lists.from_arrays, self._spool.arrays(0)))

    def map(self, function: Callable[[Lists], Outcome]) -> Iterator[Outcome]:
        return parallel_map(function, self, self.threads or 1)


class DiskLists:
    """Each vertex's out-edges, with only their offsets in memory. The file has all targets, and then any weights."""

    def __init__(self, chunks: Chunks, size: int, weighted: bool, folder: str | None, spare_bytes: int) -> None:
        """It takes about `spare_bytes` to build them."""
        self.offsets = offsets_of(out_degrees(chunks(), size).astype(np.int64))
        self._file = Scratch(folder)
        count = int(self.offsets[-1])
        done = 0
        self.nbytes = count * (12 if weighted else 4)
        self.weights_start = 4 * count if weighted else -1
        check_space(self._file.folder, 2 * self.nbytes + 4 * count)
        entries = min(max(spare_bytes // BYTES_AN_ENTRY, (count + size) // _MOST_RANGES), BATCH_ENTRIES)
        with spooling_to(self._file.folder), naming_a_full_disk(self._file.folder):
            for _, _, batch in list_batches(0, size, list, chunks, entries):
                self._file.write(4 * done, batch.targets)
                if batch.weights is not None:
                    self._file.write(self.weights_start + 8 * done, batch.weights)
                done += len(batch.targets)

    @property
    def descriptor(self) -> int:
        return self._file.descriptor

    def loaded(self) -> Adjacency:
        count = int(self.offsets[-1])
        weights = None if self.weights_start < 0 else self._file.read(self.weights_start, float, count)
        return Adjacency(self.offsets, self._file.read(0, np.uint32, count), weights)
