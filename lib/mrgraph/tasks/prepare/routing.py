"""How edges and vertices travel to their partitions, and what a partition then has."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, groups_of
from mrgraph.graph.edges import BATCH_EDGES, Edges, in_batches, out_weights
from mrgraph.graph.names import Names, inverse
from mrgraph.graph.partitions import owners
from mrgraph.graph.prepared import Manifest
from mrgraph.graph.scratch import Spool
from mrgraph.tasks.bulk import BulkMessages, Inbox
from mrgraph.tasks.prepare.packing import SortedEdges, unpacked_edges


class NamedVertices(NamedTuple):
    """Some vertices, without their edges."""

    names: Names
    name_rank: Array
    declared: Array

    def take(self, chosen: Array) -> "NamedVertices":
        return NamedVertices(self.names.take(chosen), self.name_rank[chosen], self.declared[chosen])

    def arrays(self) -> Arrays:
        return {"names": self.names.text, "name_rank": self.name_rank, "declared": self.declared}


def routed_edges(chunks: Iterable[Edges], bounds: Array) -> BulkMessages:
    """Yield the messages that take edges to their partitions.

    Each edge goes to its target's partition, and one that is cut to its source's too.
    """
    for edges in in_batches((chunk for chunk in chunks if chunk.size), BATCH_EDGES):
        by_target = SortedEdges(edges)
        cut = []
        for owner, places in _by_owner(by_target, bounds):
            yield owner, by_target.packed(places)
            ending = by_target.edges(places)
            first, last = bounds[owner : owner + 2]
            cut.append(ending.take(np.flatnonzero((ending.sources < first) | (ending.sources >= last))))
        by_source = SortedEdges(Edges.joined(cut).reversed())
        for owner, places in _by_owner(by_source, bounds):
            yield owner, {**by_source.packed(places), "reversed": np.empty(0, bool)}


def _by_owner(edges: SortedEdges, bounds: Array) -> Iterator[tuple[int, slice]]:
    starts = edges.starts(bounds)
    return ((owner, slice(*starts[owner : owner + 2])) for owner in np.flatnonzero(np.diff(starts)).tolist())


def routed_vertices(vertices: NamedVertices, ids: Array, bounds: Array) -> BulkMessages:
    for owner, places in groups_of(owners(bounds, ids)):
        yield owner, {"ids": ids[places], **vertices.take(places).arrays()}


class Received:
    """What was routed to one partition. It waits on disk, and can be gone through again."""

    def __init__(self, manifest: Manifest, partition: int, inbox: Inbox) -> None:
        self.partition = partition
        self.bounds = np.array(manifest.bounds)
        self.weighted = manifest.weighted
        self.dedupe = manifest.reading["dedupe"]
        self.first = manifest.bounds[partition]
        self.size = manifest.bounds[partition + 1] - manifest.bounds[partition]
        self._spool = Spool[str]()
        for message in inbox:
            if "reversed" in message:
                self._spool.add_arrays("leaving", unpacked_edges(message).reversed().arrays())
            elif "gaps" in message:
                self._spool.add_arrays("ending", unpacked_edges(message).arrays())
            elif "ids" in message:
                self._spool.add_arrays("vertices", message)

    def vertices(self) -> NamedVertices:
        messages = list(self._spool.arrays("vertices"))
        ids, *columns = (
            np.concatenate([arrays[name] for arrays in messages]) for name in ("ids", "name_rank", "declared")
        )
        vertices = NamedVertices(Names.joined([Names.from_text(message["names"]) for message in messages]), *columns)
        return vertices.take(inverse(ids - np.uint32(self.first)))

    def _batches(self, kind: str) -> Iterator[Edges]:
        return in_batches(map(Edges.from_arrays, self._spool.arrays(kind)), BATCH_EDGES)

    def ending_here(self) -> Iterator[Edges]:
        return self._batches("ending")

    def leaving(self) -> Iterator[Edges]:
        return self._batches("leaving")

    def starting_here(self) -> Iterator[Edges]:
        for edges in self.ending_here():
            yield edges.take(edges.sources - np.uint32(self.first) < self.size)
        yield from self.leaving()

    def by_partition(self, chunks: Iterable[Edges], end: str) -> Iterator[tuple[int, Edges]]:
        """Yield all the edges whose "sources" or "targets" are in one partition at once, without repeats if asked."""
        spool = Spool[int]()
        for edges in chunks:
            for owner, piece in edges.grouped(owners(self.bounds, getattr(edges, end))):
                spool.add_arrays(owner, piece.arrays())
        groups = ((owner, spool.edges(owner, self.weighted)) for owner in spool)
        return ((owner, edges.deduped() if self.dedupe else edges) for owner, edges in groups)

    def without_repeats(self, chunks: Iterable[Edges], end: str) -> Iterable[Edges]:
        return (edges for _, edges in self.by_partition(chunks, end)) if self.dedupe else chunks

    def out_weight(self) -> Array:
        chunks = self.without_repeats(self.starting_here(), "targets")
        return out_weights((edges.shifted(self.first, 0) for edges in chunks), self.size)
