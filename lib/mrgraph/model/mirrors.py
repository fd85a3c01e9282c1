"""A partition with all the neighbours of its vertices, for algorithms that ignore direction.

A neighbour in another partition has a *mirror* here, as in Gonzalez et al., "PowerGraph: Distributed Graph-Parallel
Computation on Natural Graphs". Both partitions have the edges between them, so both know which mirrors the other has,
and a message between owners and mirrors is a bare array.

A *hub* has more edges to other partitions than its own could hold. It *delegates* them: only the partition of the other
end has such an edge, and does the hub's share of the work on it, as in Pearce, Gokhale and Amato, "Faster Parallel
Traversal of Scale Free Graphs at Extreme Scale with Vertex Delegates". An edge between two hubs stays in both.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.graph.adjacency import Adjacency, SimpleLists, neighbour_lists, simple_lists
from mrgraph.graph.edges import Edges, distinct
from mrgraph.graph.partitions import owners
from mrgraph.kernels import loops
from mrgraph.model.boundary import pack, unpack
from mrgraph.model.setting import Setting

MAX_CUT_EDGES = 1 << 19  # A vertex with more is a hub. This is about a tenth of the edges of a full partition.


class _Cut(NamedTuple):
    """Edges between one partition and the others, by their end in that one and their other end."""

    ours: Array
    theirs: Array
    is_leaving: Array
    places: Array  # These are their positions among the edges that they were taken from.

    @classmethod
    def of(cls, edges: Edges, setting: Setting, partition: int) -> _Cut:
        first, last = setting.bounds[partition : partition + 2]
        starts_here, ends_here = ((first <= ends) & (ends < last) for ends in edges[:2])
        places = np.flatnonzero(starts_here != ends_here)
        sources, targets, _ = edges.take(places)
        is_leaving = starts_here[places]
        return cls(np.where(is_leaving, sources, targets), np.where(is_leaving, targets, sources), is_leaving, places)

    def take(self, chosen: Array) -> _Cut:
        return _Cut._make(column[chosen] for column in self)


def _delegates(ends: Array, other_ends: Array, hubs: Array) -> Array:
    """Mark the cut edges that the partition of `ends` leaves to that of `other_ends`."""
    return np.isin(ends, hubs) & ~np.isin(other_ends, hubs)


def hubs_of(chunks: Iterable[Edges], setting: Setting, partition: int) -> list[int]:
    """Find a partition's hubs, from all the edges that it has an end of."""
    first, last = setting.bounds[partition : partition + 2]
    cut_edges = np.zeros(last - first)
    for edges in chunks:
        loops.add_at(cut_edges, _Cut.of(edges, setting, partition).ours - np.uint32(first), None)
    return (first + np.flatnonzero(cut_edges > MAX_CUT_EDGES)).tolist()


def without_delegated(edges: Edges, hubs: Array, setting: Setting, partition: int) -> Edges:
    """Leave out the edges that a partition delegates. One stays for each hub and peer, to say that it has a mirror."""
    if not len(hubs):
        return edges
    cut = _Cut.of(edges, setting, partition)
    cut = cut.take(_delegates(cut.ours, cut.theirs, hubs))
    peers = owners(np.array(setting.bounds), cut.theirs).astype(np.uint32)
    _, firsts = np.unique(Edges(cut.ours, peers).keys(), return_index=True)
    return edges.take(np.delete(np.arange(edges.size), np.delete(cut.places, firsts)))


class Neighbourhood(NamedTuple):
    """Its *local ids* are those of the partition's own vertices, and then those of the mirrors."""

    lists: Adjacency  # A mirror's list has only this partition's vertices.
    ways: Array  # They are those of `SimpleLists`. There are none unless the lists are simple.
    mirrors: Array  # These are the graph's ids of the mirrors, in order.
    mirror_bounds: Array  # Partition p owns the mirrors between mirror_bounds[p] and mirror_bounds[p + 1].
    shared: Array  # These are the vertices that have a mirror in each other partition, one partition after another.
    shared_bounds: Array
    hubs: Array  # These are the graph's ids of all hubs, in order.
    local_hubs: Array  # These are the local ids of those among its vertices and mirrors, in order.

    @classmethod
    def of(
        cls, by_peer: Mapping[int, Sequence[Edges]], setting: Setting, partition: int, simple: bool, threads: int = 1
    ) -> Neighbourhood:
        """Build it from the edges to and from each partition, itself included, which have the graph's ids."""
        first = setting.bounds[partition]
        size = setting.bounds[partition + 1] - setting.bounds[partition]
        chunks = [chunk.shifted(first, first) if first else chunk for chunk in by_peer.get(partition, ())]
        mirrors, shared = ([np.empty(0, np.uint32)] * setting.partitions for _ in range(2))
        count = size
        hubs = np.array(setting.hubs, np.uint32)
        for peer in sorted(set(by_peer) - {partition}):
            edges = Edges.joined(by_peer[peer])
            cut = _Cut.of(edges, setting, partition)
            shared[peer] = distinct(cut.ours[~_delegates(cut.theirs, cut.ours, hubs)]) - np.uint32(first)
            cut = cut.take(~_delegates(cut.ours, cut.theirs, hubs))
            mirrors[peer], places = np.unique(cut.theirs, return_inverse=True)
            ours = cut.ours - np.uint32(first)
            theirs = (count + places).astype(np.uint32)
            ends = np.where(cut.is_leaving, ours, theirs), np.where(cut.is_leaving, theirs, ours)
            chunks.append(Edges(*ends, None if edges.weights is None else edges.weights[cut.places]))
            count += len(mirrors[peer])
        if setting.undirected and not simple:  # Such a graph has each other edge twice, and a loop must weigh as much.
            chunks += [chunk.take(chunk.sources == chunk.targets) for chunk in chunks]
        no_ways = np.empty(0, np.uint8)
        lists, ways = (
            simple_lists(chunks, count, threads) if simple else (neighbour_lists(chunks, count, threads), no_ways)
        )
        mirror_bounds, shared_bounds = (offsets_of([*map(len, ids)]) for ids in (mirrors, shared))
        all_mirrors = np.concatenate(mirrors)
        own_hubs = hubs[(first <= hubs) & (hubs < first + size)] - np.uint32(first)
        local_hubs = np.concatenate([own_hubs, size + np.flatnonzero(np.isin(all_mirrors, hubs))]).astype(np.uint32)
        return cls(lists, ways, all_mirrors, mirror_bounds, np.concatenate(shared), shared_bounds, hubs, local_hubs)

    @classmethod
    def from_arrays(cls, table: Arrays) -> Neighbourhood:
        lists = Adjacency(table["offsets"], table["targets"], table.get("weights"))
        return cls(lists, *(table[name] for name in cls._fields[1:]))

    def arrays(self) -> Arrays:
        columns = {**self.lists._asdict(), **self._asdict(), "lists": None}
        return {name: column for name, column in columns.items() if column is not None}

    @property
    def size(self) -> int:
        """Count the partition's own vertices."""
        return len(self.lists.offsets) - 1 - len(self.mirrors)

    @property
    def simple(self) -> SimpleLists:
        return SimpleLists(self.lists, self.ways)

    @property
    def own_hubs(self) -> Array:
        """Return the partition's vertices whose lists lack the edges that they have delegated."""
        return self.local_hubs[self.local_hubs < self.size]

    def entries_of(self, vertices: Array) -> Edges:
        """Return the lists of some local ids. In simple lists, an entry weighs its ways."""
        offsets, targets, weights = self.lists
        edges = Adjacency(offsets, targets, self.ways if len(self.ways) else weights).edges_from(vertices)
        return Edges(vertices[edges.sources], edges.targets, None if edges.weights is None else edges.weights + 0.0)

    def delegated(self) -> Edges:
        """Return the edges that only this partition has, from the mirrors of hubs."""
        edges = self.entries_of(self.local_hubs[self.local_hubs >= self.size])
        return edges.take(~np.isin(edges.targets, self.local_hubs))

    def ids(self, first: int) -> Array:
        """Return the graph's id for each local one."""
        return np.concatenate([np.arange(first, first + self.size, dtype=np.uint32), self.mirrors])

    def to_mirrors(self, values: Array, missing: Any = np.nan) -> Iterator[tuple[int, bytes]]:
        """Send the values of the partition's own vertices, other than `missing`."""
        return pack(self.shared_bounds, values[self.shared], missing)

    def from_owners(self, inbox: Mapping[int, bytes], dtype: DTypeLike, missing: Any = np.nan) -> Array:
        """Return a value for each mirror."""
        return unpack(self.mirror_bounds, inbox, dtype, missing)

    def to_owners(self, values: Array, missing: Any) -> Iterator[tuple[int, bytes]]:
        """Send a value for each mirror."""
        return pack(self.mirror_bounds, values, missing)

    def from_mirrors(self, inbox: Mapping[int, bytes], dtype: DTypeLike, missing: Any) -> Array:
        """Return a value for each of `shared`."""
        return unpack(self.shared_bounds, inbox, dtype, missing)
