"""The portable twins of the kernels that each serve one algorithm. Some are plain Python, and far slower than compiled.

`lists` are adjacency lists (graph/edges.py). Arguments of the type Any are records of the algorithm that calls.
"""

import itertools
import threading
from collections import defaultdict
from typing import Any

import numpy as np

from mrgraph.arrays import Array, offsets_of, spans

_Lists = tuple[Array, Array, Array | None]
_CREDITING = threading.Lock()


def _entries(lists: _Lists, vertices: Array) -> tuple[Array, Array]:
    """Return for each entry of these vertices' lists its vertex's position among them, and its own position."""
    starts = lists[0][vertices]
    degrees = lists[0][1:][vertices] - starts
    return np.repeat(np.arange(len(vertices)), degrees), spans(starts, degrees)


def simplify(outgoing: _Lists, incoming: _Lists, first: int) -> tuple[Array, Array, Array]:
    """Join the two lists of each vertex from `first` on, without loops and repeats. Return offsets, targets and ways.

    An entry's ways are the number of those lists that have it.
    """
    size, keys = len(outgoing[0]) - 1, []
    for lists in (outgoing, incoming):
        rows = _entries(lists, np.arange(size))[0]
        keys.append(np.unique((rows << 32 | lists[1])[lists[1] != rows + first]))
    pairs, ways = np.unique(np.concatenate(keys), return_counts=True)
    return offsets_of(np.bincount(pairs >> 32, minlength=size)), pairs.astype(np.uint32), ways.astype(np.uint8)


def strong_components(lists: _Lists) -> Array:
    """Number the strong components from 0 so that no edge goes to a lower number, by Tarjan's depth-first search."""
    offsets, targets, size = lists[0].tolist(), lists[1], len(lists[0]) - 1
    low, unassigned, path, found = [0] * size, list[int](), list[Any](), 0

    def visit(vertex: int) -> None:
        unassigned.append(vertex)
        low[vertex] = len(unassigned)
        path.append((vertex, low[vertex], iter(targets[offsets[vertex] : offsets[vertex + 1]].tolist())))

    for root in (vertex for vertex in range(size) if not low[vertex]):
        visit(root)
        while path:
            vertex, index, others = path[-1]
            for other in others:
                if not low[other]:
                    visit(other)
                    break
                low[vertex] = min(low[vertex], low[other])
            else:
                path.pop()
                if low[vertex] == index:
                    found += 1
                    while len(unassigned) >= index:
                        low[unassigned.pop()] = size + found
                elif path:
                    low[path[-1][0]] = min(low[path[-1][0]], low[vertex])
    return (size + found - np.array(low, np.int64)).astype(np.uint32)


def lower_along(sources: Array, targets: Array, values: Array) -> None:
    """Lower each target's value to its source's, one edge after another."""
    lowered = values.tolist()
    for source, target in zip(sources.data, targets.data, strict=True):
        lowered[target] = min(lowered[target], lowered[source])
    values[:] = lowered


def peel(lists: _Lists, degrees: Array, size: int) -> None:
    """Lower the first `size` degrees to core numbers. Each later vertex keeps its number, and is taken out at that."""
    is_left = np.ones(len(degrees), bool)
    while is_left[:size].any():
        level = int(degrees[is_left].min())
        taken = np.flatnonzero(is_left & (degrees == level))
        while len(taken):
            is_left[taken] = False
            neighbours = lists[1][_entries(lists, taken)[1]]
            hit, counts = np.unique(neighbours[is_left[neighbours] & (neighbours < size)], return_counts=True)
            degrees[hit] = np.maximum(degrees[hit] - counts, level)
            taken = hit[degrees[hit] == level]


def orient(lists: _Lists, ways: Array, vertices: Array, rank: Array) -> tuple[Array, Array, Array]:
    """Return the offsets, targets and ways of these vertices' entries of higher rank. The targets become ranks."""
    rows, entries = _entries(lists, vertices)
    is_kept = rank[lists[1][entries]] > rank[vertices][rows]
    offsets = offsets_of(np.bincount(rows[is_kept], minlength=len(vertices)))
    return offsets, rank[lists[1][entries[is_kept]]], ways[entries[is_kept]]


def count_triangles(
    firsts: tuple[_Lists, Array], seconds: tuple[_Lists, Array], vertices: Array, credits: Array
) -> None:
    """Find each v, u and w where v is one of `vertices` and has both others in `firsts`, and u has w in `seconds`.

    Each of the three is credited with the triangle, and with the ways of the edge opposite it. Threads may share
    `credits`.
    """
    (first, first_ways), (second, second_ways) = firsts, seconds
    places, earned = np.full(len(credits), -1), np.zeros_like(credits)
    for vertex in vertices[np.diff(first[0])[vertices] > 1].tolist():
        entries = slice(first[0][vertex], first[0][vertex + 1])
        ends, ways = first[1][entries], first_ways[entries]
        places[ends] = np.arange(len(ends))
        middles, closing = _entries(second, ends)
        lasts = places[second[1][closing]]
        middles, closing, lasts, places[ends] = middles[lasts >= 0], closing[lasts >= 0], lasts[lasts >= 0], -1
        earned[vertex] += len(closing), second_ways[closing].sum(dtype=np.int64)
        for corners, opposite in ((middles, lasts), (lasts, middles)):
            earned[ends, 0] += np.bincount(corners, minlength=len(ends))
            earned[ends, 1] += np.bincount(corners, ways[opposite], len(ends)).astype(np.int64)
    with _CREDITING:
        credits += earned


def _weights_by_label(lists: _Lists, label: Array, vertices: list[int], sums: dict[int, float]) -> dict[int, float]:
    sums = defaultdict(float, sums)
    for vertex in vertices:
        entries = slice(lists[0][vertex], lists[0][vertex + 1])
        others = lists[1][entries]
        weights = itertools.repeat(1.0) if lists[2] is None else lists[2][entries].tolist()
        for other, key, weight in zip(others.tolist(), label[others].tolist(), weights, strict=False):
            if other != vertex and weight:
                sums[key] += weight
    return sums


def _best_move(moving: Any, vertex: int) -> tuple[int, float]:
    old, volume = int(moving.community[vertex]), moving.volume[vertex]
    sums, pull = _weights_by_label(moving.lists, moving.community, [vertex], {old: 0.0}), volume * moving.scale
    best = max(sums, key=lambda key: sums[key] - pull * (moving.totals[key] - volume * (key == old)))
    return best, sums[best] - sums[old]


def propose_moves(moving: Any, vertices: Array, best: Array, lead: Array, scratch: Any) -> None:
    """Set each vertex's best community, and by how much its edges to that outweigh those to its own.

    The compiled twins sum by label in `scratch`. Edges of weight 0 count for nothing.
    """
    for place, vertex in enumerate(vertices.tolist()):
        best[place], lead[place] = _best_move(moving, vertex)


def apply_moves(moving: Any, vertices: Array, best: Array, lead: Array, scratch: Any) -> float:
    """Make the proposed moves that still gain, one after another, and return their gain.

    A move makes its vertex's neighbours active. An active vertex's proposal is out of date, and is made again.
    """
    gained, totals = 0.0, moving.totals
    for vertex, new, ahead in zip(vertices.tolist(), best.tolist(), lead.tolist(), strict=True):
        old, volume = moving.community[vertex], moving.volume[vertex]
        if new != old and moving.is_active[vertex]:
            (new, ahead), moving.is_active[vertex] = _best_move(moving, vertex), False
        if new == old:
            continue
        if (gain := ahead - volume * moving.scale * (totals[new] - totals[old] + volume)) > 0:
            gained, moving.community[vertex] = gained + gain, new
            totals[old], totals[new] = totals[old] - volume, totals[new] + volume
            moving.is_active[moving.lists[1][slice(*moving.lists[0][vertex : vertex + 2])]] = True
        else:
            moving.is_active[vertex] = True
    return gained


def refine(lists: _Lists, volume: Array, scale: float, members: Array, starts: Array, cluster: Array) -> None:
    """Within each community, let each vertex that is still alone join the cluster that raises modularity most.

    A community is the `members` between two `starts`. A cluster is known by its first vertex's place in `members`.
    """
    for first, last in itertools.pairwise(starts.tolist()):
        totals, joined = dict(enumerate(volume[members[first:last]].tolist(), first)), set[int]()
        for place, vertex in enumerate(members[first:last].tolist(), first):
            if place not in joined:
                sums, pull = _weights_by_label(lists, cluster, [vertex], {}), volume[vertex] * scale
                gains = {place: 0.0} | {key: sums[key] - pull * totals[key] for key in sums if key in totals}
                if (best := max(gains, key=gains.__getitem__)) != place:
                    cluster[vertex], totals[best] = best, totals[best] + volume[vertex]
                    joined.add(best)


def contract(
    lists: _Lists, cluster: Array, members: Array, starts: Array, first: int, scratch: Any
) -> tuple[Array, Array, Array]:
    """Return the offsets, targets and weights of some clusters' lists, from `first` on, without loops and repeats."""
    rows = []
    for number, (start, end) in enumerate(itertools.pairwise(starts.tolist()), first):
        rows.append(_weights_by_label(lists, cluster, members[start:end].tolist(), {}))
        rows[-1].pop(number, None)
    weights = np.array([weight for row in rows for weight in row.values()], float)
    return offsets_of([*map(len, rows)]), np.fromiter(itertools.chain.from_iterable(rows), np.uint32), weights


def grow_along_edges(edges: _Lists, senders: Any, receivers: Any) -> None:
    """Unite the counters of the sources that are sending with their targets'.

    A target that gains anything is marked in `has_grown`. Its counter is then in `grown`, and no longer in `old`.
    """
    chosen, (old, grown, has_grown, is_set) = np.flatnonzero(senders.is_sending[edges[0]]), receivers
    chosen, unite = chosen[np.argsort(edges[1][chosen])], np.bitwise_or if is_set else np.maximum
    for some in np.array_split(chosen, -(-len(chosen) * old.shape[1] >> 24)) if len(chosen) else ():
        rows, starts = np.unique(edges[1][some], return_index=True)
        before = np.where(has_grown[rows, None], grown[rows], old[rows])
        grown[rows] = unite(before, unite.reduceat(senders.counters[edges[0][some]], starts))
        has_grown[rows] |= (grown[rows] != before).any(axis=1)


def grow_along_block(block: Any, senders: Any, receivers: Any) -> None:
    grow_along_edges(block.edges(), senders, receivers)


def adopt_counters(old: Array, grown: Array, rows: Array, table: Array) -> Array:
    """Copy these rows from `grown` to `old`, and return for each the sum of the table's entries for its bytes."""
    old[rows] = grown[rows]
    return sum((table[old[rows, at]] for at in range(old.shape[1])), np.zeros(len(rows), np.uint64))


def count_gained_bytes(old: Array, grown: Array, rows: Array) -> Array:
    """Return for each byte of a counter and each value, in how many of these rows `grown` has gained those bits."""
    gained = (grown[rows, at] ^ old[rows, at] for at in range(old.shape[1]))
    return np.array([np.bincount(column, minlength=256) for column in gained])


def multiply_pairs(block: Any, pairs: Array) -> Array:
    """Return for each of the block's rows the sum of weight * pairs[source] over its edges."""
    sources, targets, weights = block.edges()
    terms = pairs[sources] if weights is None else pairs[sources] * weights[:, None]
    return np.column_stack([np.bincount(targets - block.first, lane, block.size) for lane in terms.T]).astype(float)


def add_pairs(sums: Array, pairs: Array, factors: Any) -> None:
    """Add the pairs to the sums, with a factor for each column."""
    sums += pairs * np.array(factors)


def store_pairs(sums: Array, factors: Any, pairs: Array) -> tuple[float, ...]:
    """Set the pairs to the sums, with a factor for each column.

    Returns the sum of each column's squares, the columns' dot product, and the first one's sum and L1 norm.
    """
    pairs[:] = sums * np.array(factors)
    one, other = pairs.T.astype(float)
    return tuple(float(terms.sum()) for terms in (one * one, other * other, one * other, one, np.abs(one)))
