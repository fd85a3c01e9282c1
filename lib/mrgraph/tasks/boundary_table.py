"""Builds a partition's table under `packed`: its inner blocks, and both sides of its boundary (model/boundary.py).

The table has the keys of the stored format. There, a "slot" is a boundary value, and "direct" links are copies.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.graph.blocks import block_bounds, blocks_to_arrays, build_blocks
from mrgraph.graph.cover import served_by_source
from mrgraph.graph.edges import Edges, in_degrees
from mrgraph.model.plan import Plan
from mrgraph.tasks.staging import pieces_of

_INNER, _OUT, _IN = range(3)


def _positions(ids: Array) -> tuple[Array, Array]:
    present = np.bincount(ids) > 0
    return np.flatnonzero(present).astype(np.uint32), (np.cumsum(present, dtype=np.uint32) - np.uint32(1))[ids]


def split(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Arrays]]:
    """Yield each piece of the graph as its sender's half and its receiver's half, in their partitions' own ids.

    A piece's boundary values are those of its `sending` vertices, and then partial results for its `receiving` ones.
    """
    for sender, receiver, piece in pieces_of(plan, partition, chunks):
        edges = piece.shifted(plan.bounds[sender], plan.bounds[receiver])
        if sender == receiver:
            yield partition, {"about": np.array([_INNER, partition, partition, 0]), **edges.arrays()}
            continue
        by_source = served_by_source(edges)
        spread = edges.take(by_source)
        summed = edges.take(~by_source)
        (sending, source_positions) = _positions(spread.sources)
        (receiving, target_positions) = _positions(summed.targets)
        count = len(sending) + len(receiving)
        offset = np.uint32(len(sending))
        weights = np.concatenate([np.bincount(source_positions, spread.weights), np.ones(len(receiving))])
        to_partials = summed._replace(targets=target_positions + offset)
        sent = {"direct": sending, "slot_weight": weights, **to_partials.arrays()}
        yield sender, {"about": np.array([_OUT, receiver, partition, count]), **sent}
        received = {"direct": receiving, **spread._replace(sources=source_positions).arrays()}
        yield receiver, {"about": np.array([_IN, sender, partition, count]), **received}


def assemble(plan: Plan, vertices: Arrays, pieces: list[Arrays]) -> Arrays:
    """Build a partition's table. Both ends order their halves alike: by peer, then by who split the piece.

    It empties `pieces`, to save memory.
    """
    pieces.sort(key=lambda piece: piece["about"][:3].tolist())
    inner, outgoing, incoming = (
        [piece for piece in pieces if piece["about"][0] == side] for side in (_INNER, _OUT, _IN)
    )
    size = len(vertices["out_weight"])
    edges = [Edges.from_arrays(piece) for piece in inner]
    del inner, pieces[:]
    edges = edges or [Edges.joined([], plan.weighted)]
    blocks = build_blocks(edges, block_bounds(in_degrees(edges, size), np.array([0, size])))
    table = {"out_weight": vertices["out_weight"], **blocks_to_arrays(blocks)}
    table["slot_weight"] = np.concatenate([[], *(piece["slot_weight"] for piece in outgoing)])
    for prefix, halves in (("out_", outgoing), ("in_", incoming)):
        peers, counts = (np.array([half["about"][column] for half in halves], np.int64) for column in (1, 3))
        starts = offsets_of(counts).astype(np.uint32)
        through = []
        direct = []
        for half, start, end in zip(halves, starts, starts[1:], strict=False):
            piece = Edges.from_arrays(half)
            ids = half["direct"]
            if prefix == "out_":
                through.append(piece._replace(targets=piece.targets + start))
                direct.append(Edges(ids, np.arange(start, start + len(ids), dtype=np.uint32)))
            else:
                through.append(piece._replace(sources=piece.sources + start))
                direct.append(Edges(np.arange(end - len(ids), end, dtype=np.uint32), ids))
        table[prefix + "bounds"] = offsets_of(np.bincount(peers, counts, plan.partitions).astype(np.int64))
        table |= Edges.joined(through, plan.weighted).arrays(prefix + "edge_")
        table |= Edges.joined(direct).arrays(prefix + "direct_")
    return table
