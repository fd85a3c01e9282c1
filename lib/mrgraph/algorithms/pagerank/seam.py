"""The seam: the few vertices through which rank keeps crossing between partitions.

Once each partition is solved exactly, the error that is left is rank that enters a partition and leaves it again. A
vertex carries (the flow that reaches it from outside) x (the share of its own flow that leaves). Each partition gives
its best vertices, with their edges to one another and to its boundary, and the coordinator joins these pieces.

Between rounds it follows the last round's residual through the seam, and corrects the boundary values by what comes
out. This is a preconditioner. It changes only where the next round starts, so the error bound stands as it is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges
from mrgraph.kernels import loops
from mrgraph.model.boundary import Boundary

SHARE_OF_EDGES = 0.05
MAX_SIZE = 16_000_000  # It counts edges and boundary values, and takes an estimated 600 MB in the coordinator.
_SCORING_STEPS = 3  # Rank that bounces stays near a border.
_ACCURACY = 1e-3  # A correction is this accurate, and the next round mends the rest.
_MAX_STEPS = 500


class Piece(NamedTuple):
    """A partition's share of the seam. An edge's weight is the share of its start's value that it adds to its end's."""

    size: int
    inner: Edges
    entering: Edges  # They come from the boundary values that the partition receives.
    leaving: Edges  # They go to those that it sends.

    @classmethod
    def empty(cls) -> "Piece":
        return cls(0, *[Edges.joined([], weighted=True)] * 3)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Piece":
        return cls(int(arrays["size"][0]), *(Edges.from_arrays(arrays, f"{name}_") for name in cls._fields[1:]))

    def arrays(self) -> Arrays:
        edges = {**self.inner.arrays("inner_"), **self.entering.arrays("entering_"), **self.leaving.arrays("leaving_")}
        return {"size": np.array([self.size]), **edges}

    @property
    def edge_count(self) -> int:
        return self.inner.size + self.entering.size + self.leaving.size


def _add_through(edges: Edges, values: Array, totals: Array) -> None:
    """Add in the order of the edges, so that every kind of node gets the same bits."""
    terms = values[edges.sources]
    if edges.weights is not None:
        terms *= edges.weights
    loops.add_at(totals, edges.targets, terms)


def _through(edges: Edges, values: Array, size: int) -> Array:
    _add_through(edges, values, totals := np.zeros(size))
    return totals


def _scores(blocks: Sequence[Block], share: Array, damping: float, boundary: Boundary) -> Array:
    """Score each vertex. Each boundary value counts as the same flow, since a partition cannot know what it brings."""
    size, entering = len(share), boundary.incoming.links()
    weight = np.bincount(entering.sources, entering.weights)
    arriving = _through(entering, np.divide(1.0, weight, out=np.zeros(len(weight)), where=weight > 0), size)
    escaping = _through(boundary.outgoing.links().reversed(), boundary.weights, size)
    reaches, leaves = arriving, share * escaping
    for _ in range(_SCORING_STEPS):
        sent, onward, backward = reaches * share, np.empty(size), np.zeros(size)
        for block in blocks:
            loops.multiply(block, sent, onward)
            _add_through(block.edges().reversed(), leaves, backward)
        reaches, leaves = arriving + damping * onward, share * (escaping + damping * backward)
    return reaches * leaves


def choose_piece(
    blocks: Sequence[Block], share: Array, damping: float, boundary: Boundary, most: int
) -> tuple[Piece, float]:
    """Return the best piece of at most that many edges and vertices, and its share of the bouncing flow."""
    scores = _scores(blocks, share, damping, boundary)
    entering, leaving = boundary.incoming.links(), boundary.outgoing.links()
    best = np.flatnonzero(scores > 0)
    best = best[np.argsort(-scores[best], kind="stable")]
    rank = np.full(len(share), len(best), np.uint32)
    rank[best] = np.arange(len(best))

    added = np.ones(len(best) + 1)
    for ends in (entering.targets, leaving.sources):
        loops.add_at(added, rank[ends], None)
    for edges in map(Block.edges, blocks):
        loops.add_at(added, np.maximum(rank[edges.sources], rank[edges.targets]), None)
    if not (size := int(np.searchsorted(np.cumsum(added[:-1]), most, "right"))):
        return Piece.empty(), 0.0

    def scaled(edges: Edges, factors: Array) -> Edges:
        return edges._replace(weights=factors if edges.weights is None else factors * edges.weights)

    inside = Edges.joined(e.take(np.maximum(rank[e.sources], rank[e.targets]) < size) for e in map(Block.edges, blocks))
    inner = scaled(inside, damping * share[inside.sources]).renamed(rank)
    entering = entering.take(rank[entering.targets] < size)
    leaving = leaving.take(rank[leaving.sources] < size)
    piece = Piece(
        size,
        inner._replace(weights=np.asarray(inner.weights, np.float32)),
        scaled(entering, np.full(entering.size, damping))._replace(targets=rank[entering.targets]),
        scaled(leaving, share[leaving.sources])._replace(sources=rank[leaving.sources]),
    )
    return piece, float(scores[best[:size]].sum() / scores.sum())


def corrections(pieces: Sequence[Piece], residual: Array, damping: float) -> Array:
    """Return what to add to each boundary value, given how far each was from what its receiver had assumed.

    The pieces number those values as `residual` does. The number of steps is fixed, so that this is a linear map.
    """
    values, correction = [np.zeros(piece.size) for piece in pieces], np.zeros(len(residual))
    steps = math.ceil(math.log(_ACCURACY) / math.log(max(damping, _ACCURACY)))
    for _ in range(min(steps, _MAX_STEPS)):
        boundary_values, correction = residual + correction, np.zeros(len(residual))
        for piece, of_piece in zip(pieces, values, strict=True):
            of_piece[:] = _through(piece.entering, boundary_values, piece.size) + _through(
                piece.inner, of_piece, piece.size
            )
            _add_through(piece.leaving, of_piece, correction)
    return correction
