"""The loops over lists. Each is compiled where the library loads, and these twins serve elsewhere."""

import threading

import numpy as np

from mrgraph.arrays import Array, offsets_of
from mrgraph.graph.adjacency import Adjacency, SimpleLists
from mrgraph.kernels import compiled

_CREDITING = threading.Lock()


@compiled
def orient(lists: Adjacency, ways: Array, vertices: Array, rank: Array) -> tuple[Array, Array, Array]:
    """Return the offsets, targets and ways of these vertices' entries of higher rank. The targets become ranks."""
    rows, entries = lists.entries_of(vertices)
    targets_rank = rank[lists.targets[entries]]
    is_kept = targets_rank > rank[vertices][rows]
    offsets = offsets_of(np.bincount(rows[is_kept], minlength=len(vertices)))
    return offsets, targets_rank[is_kept], ways[entries[is_kept]]


@compiled
def count_triangles(firsts: SimpleLists, seconds: SimpleLists, vertices: Array, credits: Array) -> None:
    """Find each v, u and w where v is one of `vertices` and has both others in `firsts`, and u has w in `seconds`.

    Each of the three is credited with the triangle, and with the ways of the edge opposite it. Threads may share
    `credits`.
    """
    places = np.full(len(credits), -1)  # Each of v's neighbours has its place in v's list.
    earned = np.zeros_like(credits)
    for vertex in vertices[firsts.lists.degrees[vertices] > 1].tolist():
        entries = slice(*firsts.lists.offsets[vertex : vertex + 2])
        ends = firsts.lists.targets[entries]
        ways = firsts.ways[entries]

        places[ends] = np.arange(len(ends))
        middles, closing = seconds.lists.entries_of(ends)
        lasts = places[seconds.lists.targets[closing]]
        places[ends] = -1
        closes = lasts >= 0
        middles = middles[closes]
        lasts = lasts[closes]

        earned[vertex] += len(lasts), seconds.ways[closing[closes]].sum(dtype=np.int64)
        for corners, opposite in ((middles, lasts), (lasts, middles)):
            earned[ends, 0] += np.bincount(corners, minlength=len(ends))
            earned[ends, 1] += np.bincount(corners, ways[opposite], len(ends)).astype(np.int64)
    with _CREDITING:
        credits += earned
