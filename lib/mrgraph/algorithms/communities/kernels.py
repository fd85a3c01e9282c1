"""The steps of a level of Leiden. Each is compiled where the library loads, and these twins serve elsewhere."""

import itertools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from mrgraph.arrays import Array, offsets_of
from mrgraph.graph.adjacency import Adjacency
from mrgraph.kernels import compiled


class Moving(NamedTuple):
    """The state of a level while its vertices move between communities."""

    lists: Adjacency
    volume: Array
    scale: float
    community: Array
    totals: Array  # These are the communities' volumes.
    is_active: Array  # A neighbour has moved since the vertex last looked.


def _weights_by_label(lists: Adjacency, label: Array, vertices: list[int]) -> dict[int, float]:
    """Sum the weights of some vertices' edges, other than loops, by the labels of their other ends."""
    sums: dict[int, float] = defaultdict(float)
    for vertex in vertices:
        entries = slice(*lists.offsets[vertex : vertex + 2])
        others = lists.targets[entries]
        weights = itertools.repeat(1.0) if lists.weights is None else lists.weights[entries].tolist()
        for other, key, weight in zip(others.tolist(), label[others].tolist(), weights, strict=False):
            if other != vertex and weight:
                sums[key] += weight
    return sums


def _best_move(moving: Moving, vertex: int) -> tuple[int, float]:
    old = int(moving.community[vertex])
    volume = moving.volume[vertex]
    pull = volume * moving.scale
    sums = {old: 0.0, **_weights_by_label(moving.lists, moving.community, [vertex])}  # A tie keeps the vertex there.

    def gain_in(community: int) -> float:
        of_others = moving.totals[community] - (volume if community == old else 0)
        return sums[community] - pull * of_others

    best = max(sums, key=gain_in)
    return best, sums[best] - sums[old]


@compiled
def propose_moves(moving: Moving, vertices: Array, best: Array, lead: Array, scratch: Any) -> None:
    """Set each vertex's best community, and by how much its edges to that outweigh those to its own.

    The compiled twins sum by label in `scratch`. Edges of weight 0 count for nothing.
    """
    for place, vertex in enumerate(vertices.tolist()):
        best[place], lead[place] = _best_move(moving, vertex)


@compiled
def apply_moves(moving: Moving, vertices: Array, best: Array, lead: Array, scratch: Any) -> float:
    """Make the proposed moves that still gain, one after another, and return their gain.

    A move makes its vertex's neighbours active. An active vertex's proposal is out of date, and is made again.
    """
    gained = 0.0
    totals = moving.totals
    for vertex, new, ahead in zip(vertices.tolist(), best.tolist(), lead.tolist(), strict=True):
        old = moving.community[vertex]
        volume = moving.volume[vertex]
        if new != old and moving.is_active[vertex]:
            new, ahead = _best_move(moving, vertex)
            moving.is_active[vertex] = False
        if new == old:
            continue
        gain = ahead - volume * moving.scale * (totals[new] - totals[old] + volume)
        if gain > 0:
            gained += gain
            moving.community[vertex] = new
            totals[old] -= volume
            totals[new] += volume
            entries = slice(*moving.lists.offsets[vertex : vertex + 2])
            moving.is_active[moving.lists.targets[entries]] = True
        else:
            moving.is_active[vertex] = True
    return gained


@compiled
def refine(lists: Adjacency, volume: Array, scale: float, members: Array, starts: Array, cluster: Array) -> None:
    """Within each community, let each vertex that is still alone join the cluster that raises modularity most.

    A community is the `members` between two `starts`. A cluster is known by its first vertex's place in `members`.
    """
    for first, last in itertools.pairwise(starts.tolist()):
        totals = dict(enumerate(volume[members[first:last]].tolist(), first))
        joined: set[int] = set()
        for place, vertex in enumerate(members[first:last].tolist(), first):
            if place in joined:
                continue
            sums = _weights_by_label(lists, cluster, [vertex])
            pull = volume[vertex] * scale
            gains = {place: 0.0} | {key: sums[key] - pull * totals[key] for key in sums if key in totals}
            best = max(gains, key=gains.__getitem__)
            if best != place:
                cluster[vertex] = best
                totals[best] += volume[vertex]
                joined.add(best)


@compiled
def contract(
    lists: Adjacency, cluster: Array, members: Array, starts: Array, first: int, scratch: Any
) -> tuple[Array, Array, Array]:
    """Return the offsets, targets and weights of some clusters' lists, from `first` on, without loops and repeats."""
    rows = []
    for number, (start, end) in enumerate(itertools.pairwise(starts.tolist()), first):
        row = _weights_by_label(lists, cluster, members[start:end].tolist())
        row.pop(number, None)
        rows.append(row)
    targets = np.array([target for row in rows for target in row], np.uint32)
    weights = np.array([weight for row in rows for weight in row.values()], float)
    return offsets_of([len(row) for row in rows]), targets, weights
