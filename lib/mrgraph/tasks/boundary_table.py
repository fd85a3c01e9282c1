"""Builds a partition's table under `packed`: its inner blocks, and both sides of its boundary (model/boundary.py).

The table has the keys of the stored format. There, a "slot" is a boundary value, and "direct" links are copies.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.graph.blocks import block_bounds, blocks_to_arrays, build_blocks
from mrgraph.graph.cover import served_by_source
from mrgraph.graph.edges import Edges, in_degrees
from mrgraph.model.plan import Plan
from mrgraph.tasks.staging import pieces_of

_INNER, _OUT, _IN = range(3)


class _About(NamedTuple):
    """What a piece is. Both ends of a boundary sort their halves by the first three fields, and so agree."""

    side: int
    peer: int
    splitter: int  # This is the partition whose task split the piece.
    values: int  # The piece has this many boundary values.

    @classmethod
    def of(cls, piece: Arrays) -> "_About":
        return cls(*piece["about"].tolist())


def _positions(ids: Array) -> tuple[Array, Array]:
    """Return the distinct ids in order, and the position among them of each id."""
    is_present = np.bincount(ids) > 0
    position = np.cumsum(is_present, dtype=np.uint32) - np.uint32(1)
    return np.flatnonzero(is_present).astype(np.uint32), position[ids]


def split(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Arrays]]:
    """Yield each piece of the graph as its sender's half and its receiver's half, in their partitions' own ids.

    A piece's boundary values are those of its `sending` vertices, and then partial results for its `receiving` ones.
    """
    for sender, receiver, piece in pieces_of(plan, partition, chunks):
        edges = piece.shifted(plan.bounds[sender], plan.bounds[receiver])
        if sender == receiver:
            about = _About(_INNER, partition, partition, 0)
            yield partition, {"about": np.array(about), **edges.arrays()}
            continue
        by_source = served_by_source(edges)
        spread = edges.take(by_source)
        summed = edges.take(~by_source)
        sending, source_positions = _positions(spread.sources)
        receiving, target_positions = _positions(summed.targets)
        count = len(sending) + len(receiving)

        weight_of_copies = np.bincount(source_positions, spread.weights)
        weights = np.concatenate([weight_of_copies, np.ones(len(receiving))])
        to_partials = summed._replace(targets=target_positions + np.uint32(len(sending)))
        about = _About(_OUT, receiver, partition, count)
        yield sender, {"about": np.array(about), "direct": sending, "slot_weight": weights, **to_partials.arrays()}

        from_copies = spread._replace(sources=source_positions)
        about = _About(_IN, sender, partition, count)
        yield receiver, {"about": np.array(about), "direct": receiving, **from_copies.arrays()}


def assemble(plan: Plan, vertices: Arrays, pieces: list[Arrays]) -> Arrays:
    """Build a partition's table from its pieces. It empties `pieces`, to save memory."""
    pieces.sort(key=lambda piece: _About.of(piece)[:3])
    inner = [Edges.from_arrays(piece) for piece in pieces if _About.of(piece).side == _INNER]
    outgoing = [piece for piece in pieces if _About.of(piece).side == _OUT]
    incoming = [piece for piece in pieces if _About.of(piece).side == _IN]
    pieces.clear()
    if not inner:
        inner = [Edges.joined([], plan.weighted)]
    size = len(vertices["out_weight"])
    bounds = block_bounds(in_degrees(inner, size), np.array([0, size]))
    return {
        "out_weight": vertices["out_weight"],
        **blocks_to_arrays(build_blocks(inner, bounds)),
        "slot_weight": np.concatenate([[], *(half["slot_weight"] for half in outgoing)]),
        **_side_of(plan, "out_", outgoing),
        **_side_of(plan, "in_", incoming),
    }


def _side_of(plan: Plan, prefix: str, halves: list[Arrays]) -> Arrays:
    """Return one side of the boundary, whose values are those of its halves, one after another."""
    peers = np.array([_About.of(half).peer for half in halves], np.int64)
    counts = np.array([_About.of(half).values for half in halves], np.int64)
    starts = offsets_of(counts).astype(np.uint32)
    through = []
    direct = []
    for half, (start, end) in zip(halves, itertools.pairwise(starts), strict=True):
        edges = Edges.from_arrays(half)
        ids = half["direct"]
        if _About.of(half).side == _OUT:
            through.append(edges._replace(targets=edges.targets + start))
            direct.append(Edges(ids, np.arange(start, start + len(ids), dtype=np.uint32)))
        else:
            through.append(edges._replace(sources=edges.sources + start))
            direct.append(Edges(np.arange(end - len(ids), end, dtype=np.uint32), ids))
    values_by_peer = np.bincount(peers, counts, plan.partitions).astype(np.int64)
    return {
        prefix + "bounds": offsets_of(values_by_peer),
        **Edges.joined(through, plan.weighted).arrays(prefix + "edge_"),
        **Edges.joined(direct).arrays(prefix + "direct_"),
    }
