"""The coordinator's share of Leiden across partitions: it solves the graph of all clusters, from their pieces.

If that graph does not fit, it is *thinned*: it loses the weakest edges between communities, and keeps its volumes. Then
the modularity of the communities so far stays as it is, and that of any others can only seem lower. So a gain is a true
one. What has been found is then contracted with all the edges, a piece at a time, and solved once more.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mrgraph.algorithms.communities import leiden
from mrgraph.algorithms.communities.leiden import NO_LABEL, Level, least_of
from mrgraph.arrays import Array, Arrays, numbered_together
from mrgraph.graph.adjacency import neighbour_lists
from mrgraph.graph.edges import Edges
from mrgraph.model.method import State
from mrgraph.model.workers import Workers
from mrgraph.threads import READS_AT_ONCE, parallel_map

_ITERATIONS = 3


class Members(NamedTuple):
    """What is known of some of a level's vertices, or of some of their members."""

    volume: Array
    least: Array  # This is the least name among their members.
    community: Array  # It is NO_LABEL in the first iteration.

    @classmethod
    def from_arrays(cls, *files: Arrays) -> Members:
        return cls._make(np.concatenate([file[name] for file in files]) for name in cls._fields)

    def merged(self, groups: Array, count: int) -> Members:
        volume = np.bincount(groups, self.volume, count).astype(float)
        return Members(volume, least_of(self.least, groups, count), least_of(self.community, groups, count))

    def take(self, chosen: Array) -> Members:
        return Members._make(column[chosen] for column in self)


def solved(states: Mapping[int, State], scale: float, kept: float) -> Iterator[tuple[int, Members]]:
    """Yield for each partition the communities of its piece's clusters. It holds the share `kept` of the edges."""

    def fetch(state: State) -> Arrays:
        piece = state["piece"]
        return piece if kept == 1 else {name: piece[name].copy() for name in ("ids", *Members._fields)}

    pieces = list(parallel_map(fetch, states.values(), READS_AT_ONCE))
    ids, asked = numbered_together([piece["ids"] for piece in pieces])
    if not len(ids):
        return
    clusters = Members.from_arrays(*pieces).merged(np.concatenate(asked), len(ids))

    def edges_of_pieces() -> Iterator[Edges]:
        for state, piece, own_ids in zip(states.values(), pieces, asked, strict=True):
            yield Edges.from_arrays(piece if kept == 1 else state["piece"]).renamed(own_ids)

    # At first, each cluster is a community.
    labels = ids if np.all(clusters.community == NO_LABEL) else clusters.community
    community = np.unique(labels, return_inverse=True)[1].astype(np.uint32)
    thinned = [
        _thinned(edges, int(kept * edges.size), clusters.volume, community, scale) for edges in edges_of_pieces()
    ]
    room = [edges.size for edges in thinned]
    community, volume = _improved(thinned, clusters.volume, community, scale)
    if kept < 1:
        alone = np.arange(len(volume), dtype=np.uint32)
        for edges, most in zip(edges_of_pieces(), room, strict=True):
            between = edges.renamed(community)
            between = between.take(between.sources != between.targets).merged()
            thinned.append(_thinned(between, most, volume, alone, scale))
        above, volume = _improved(thinned, volume, alone, scale)
        community = above[community]

    answers = clusters.merged(community, len(volume)).take(community)
    for partition, of_piece in zip(states, asked, strict=True):
        yield partition, answers.take(of_piece)


def _thinned(edges: Edges, most: int, volume: Array, community: Array, scale: float) -> Edges:
    """Keep at most so many edges: those inside communities, and then those that weigh most beyond chance."""
    if edges.size <= most:
        return edges
    assert edges.weights is not None
    excess = edges.weights - volume[edges.sources] * scale * volume[edges.targets]
    excess[community[edges.sources] == community[edges.targets]] = np.inf
    return edges.take(np.argsort(-excess, kind="stable")[:most])


def _improved(chunks: list[Edges], volume: Array, community: Array, scale: float) -> tuple[Array, Array]:
    """Return better communities, and their volumes. It empties `chunks`, to save memory."""
    level = Level(neighbour_lists(chunks, len(volume), 1), volume)
    chunks.clear()
    for _ in range(_ITERATIONS):
        community, top = leiden.iteration(level, community, scale, Workers())
    return community, top.volume
