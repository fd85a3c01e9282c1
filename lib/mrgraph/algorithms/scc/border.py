"""The border: the components on a path from an incoming boundary value to an outgoing one, and those values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrgraph.algorithms.scc import kernels
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.edges import Edges
from mrgraph.graph.partitions import owners
from mrgraph.model.partition import Partition

NO_KEY = np.iinfo(np.uint64).max
NO_LABEL = np.iinfo(np.uint32).max


def spread_along(edges: Edges, forward: Array, backward: Array) -> None:
    """Lower each vertex's keys to the least that comes to it along the edges, and against them.

    The edges go forward, and are sorted by source.
    """
    kernels.lower_along(edges.sources, edges.targets, forward)
    kernels.lower_along(edges.targets[::-1].copy(), edges.sources[::-1].copy(), backward)


def components_of(chunks: Sequence[Edges], labels: Array, threads: int = 1) -> tuple[Array, Array]:
    """Return each vertex's component, and each component's least label. No edge goes to an earlier component."""
    component = kernels.strong_components(Adjacency.of(chunks, len(labels), threads))
    least = np.full(int(component.max(initial=0)) + 1, NO_LABEL, np.uint32)
    np.minimum.at(least, component, labels)
    return component, least


class _ByKind(NamedTuple):
    """Values of a border's vertices, as three views of one array."""

    incoming: Array
    components: Array
    outgoing: Array


class Border(NamedTuple):
    """One partition's share of the border. Its vertices are numbered in this order, and edges go forward."""

    incoming: Array  # These are positions among the partition's incoming values.
    labels: Array  # These are of its components.
    outgoing: Array
    edges: Edges  # They are sorted by source.
    in_bounds: Array
    out_bounds: Array

    @classmethod
    def from_arrays(cls, file: Arrays) -> Border:
        return cls._make(Edges.from_arrays(file) if name == "edges" else file[name] for name in cls._fields)

    def arrays(self) -> Arrays:
        return {name: getattr(self, name) for name in self._fields if name != "edges"} | self.edges.arrays()

    @property
    def size(self) -> int:
        return len(self.incoming) + len(self.labels) + len(self.outgoing)

    def by_kind(self, values: Array) -> _ByKind:
        """Cut the vertices' values into those of `incoming`, `labels` and `outgoing`."""
        return _ByKind(*np.split(values, np.cumsum([len(self.incoming), len(self.labels)])))

    def side(self, kind: str) -> tuple[Array, Array]:
        """Return the positions of the "incoming" or the "outgoing" values, and that side's bounds."""
        if kind == "incoming":
            return self.incoming, self.in_bounds
        return self.outgoing, self.out_bounds

    def pruned(self) -> Border:
        """Keep only what lies on a path from an incoming value to an outgoing one."""
        forward, backward = np.full((2, self.size), NO_KEY, np.uint64)
        self.by_kind(forward).incoming[:] = 0
        self.by_kind(backward).outgoing[:] = 0
        spread_along(self.edges, forward, backward)
        is_kept = (forward == 0) & (backward == 0)
        edges = self.edges.take(is_kept[self.edges.sources] & is_kept[self.edges.targets])
        kept = self.by_kind(is_kept)
        return self._replace(
            incoming=self.incoming[kept.incoming],
            labels=self.labels[kept.components],
            outgoing=self.outgoing[kept.outgoing],
            edges=edges.renamed(np.cumsum(is_kept, dtype=np.uint32) - np.uint32(1)),
        )

    def identities(self, partition: int) -> Array:
        """Return a number for each vertex, which is the same for a boundary value at its sender and its receiver."""
        senders = owners(self.in_bounds, self.incoming)
        receivers = owners(self.out_bounds, self.outgoing)
        incoming = senders << 48 | partition << 32 | self.incoming - self.in_bounds[senders]
        outgoing = partition << 48 | receivers << 32 | self.outgoing - self.out_bounds[receivers]
        return np.concatenate([incoming, -1 - self.labels.astype(np.int64), outgoing])


def border_of(part: Partition, component: Array, labels: Array) -> Border:
    """Return a partition's share of the border, given each vertex's component and each component's label."""
    outgoing, incoming, _ = part.boundary
    entering = incoming.links()
    leaving = outgoing.links()
    vertex = component + np.uint32(incoming.size)
    pieces = [
        Edges(entering.sources, vertex[entering.targets]),
        Edges(vertex[leaving.sources], leaving.targets + np.uint32(incoming.size + len(labels))),
    ]
    for inner in (edges.renamed(vertex) for edges in part.edges()):
        pieces.append(inner.take(inner.sources != inner.targets))
    all_incoming = np.arange(incoming.size, dtype=np.uint32)
    all_outgoing = np.arange(outgoing.size, dtype=np.uint32)
    edges = Edges.joined(pieces).deduped()
    return Border(all_incoming, labels, all_outgoing, edges, incoming.bounds, outgoing.bounds).pruned()
