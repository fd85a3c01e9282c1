"""The seam: the few vertices through which rank keeps crossing between partitions.

Once each partition is solved exactly, the error that is left is rank that enters a partition and leaves it again. A
vertex carries (the flow that reaches it from outside) x (the share of its own flow that leaves). Each partition gives
its best vertices, with their edges to one another and to its boundary, and the coordinator joins these pieces.

Between rounds it follows the last round's residual through the seam, and corrects the boundary values by what comes
out. This is a preconditioner. It changes only where the next round starts, so the error bound stands as it is.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mrgraph.algorithms.pagerank import history
from mrgraph.arrays import Array, Arrays, offsets_of, spans
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges
from mrgraph.kernels import loops
from mrgraph.model.boundary import Boundary
from mrgraph.model.method import State
from mrgraph.model.partition import Partition
from mrgraph.model.program import Totals
from mrgraph.model.rounding import Rounded
from mrgraph.threads import READS_AT_ONCE, parallel_map

SHARE_OF_EDGES = 0.05
MAX_SIZE = 16_000_000  # It counts edges and boundary values, and takes an estimated 600 MB in the coordinator.
_SCORING_STEPS = 3  # Rank that bounces stays near a border.
_ACCURACY = 1e-3  # A correction is this accurate, and the next round mends the rest.
_MAX_STEPS = 500
_MIN_CARRIED = 0.5  # A seam that carries a smaller share of the flow that bounces saves no round.


class Piece(NamedTuple):
    """A partition's share of the seam. An edge's weight is the share of its start's value that it adds to its end's."""

    size: int
    inner: Edges
    entering: Edges  # They come from the boundary values that the partition receives.
    leaving: Edges  # They go to those that it sends.

    @classmethod
    def empty(cls) -> "Piece":
        none = Edges.joined([], weighted=True)
        return cls(0, none, none, none)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Piece":
        edges = [Edges.from_arrays(arrays, prefix) for prefix in ("inner_", "entering_", "leaving_")]
        return cls(int(arrays["size"][0]), *edges)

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
    """Return what the edges bring to each of so many ends."""
    totals = np.zeros(size)
    _add_through(edges, values, totals)
    return totals


def _scores(blocks: Sequence[Block], share: Array, damping: float, boundary: Boundary) -> Array:
    """Score each vertex. Each boundary value counts as the same flow, since a partition cannot know what it brings."""
    size = len(share)
    entering = boundary.incoming.links()
    weight = np.bincount(entering.sources, entering.weights)
    arriving = _through(entering, np.divide(1.0, weight, out=np.zeros(len(weight)), where=weight > 0), size)
    escaping = _through(boundary.outgoing.links().reversed(), boundary.weights, size)
    reaches = arriving
    leaves = share * escaping
    for _ in range(_SCORING_STEPS):
        sent = reaches * share
        onward = np.empty(size)
        backward = np.zeros(size)
        for block in blocks:
            loops.multiply(block, sent, onward)
            _add_through(block.edges().reversed(), leaves, backward)
        reaches = arriving + damping * onward
        leaves = share * (escaping + damping * backward)
    return reaches * leaves


def choose_piece(
    blocks: Sequence[Block], share: Array, damping: float, boundary: Boundary, most: int
) -> tuple[Piece, float]:
    """Return the best piece of at most that many edges and vertices, and its share of the bouncing flow."""
    scores = _scores(blocks, share, damping, boundary)
    entering = boundary.incoming.links()
    leaving = boundary.outgoing.links()
    best = np.flatnonzero(scores > 0)
    best = best[np.argsort(-scores[best], kind="stable")]
    rank = np.full(len(share), len(best), np.uint32)
    rank[best] = np.arange(len(best))

    added = np.ones(len(best) + 1)  # Each vertex adds itself, and its edges to the boundary and to better ones.
    for ends in (entering.targets, leaving.sources):
        loops.add_at(added, rank[ends], None)
    for edges in map(Block.edges, blocks):
        loops.add_at(added, np.maximum(rank[edges.sources], rank[edges.targets]), None)
    size = int(np.searchsorted(np.cumsum(added[:-1]), most, "right"))
    if not size:
        return Piece.empty(), 0.0

    def scaled(edges: Edges, factors: Array) -> Edges:
        return edges._replace(weights=factors if edges.weights is None else factors * edges.weights)

    def among_the_best(edges: Edges) -> Edges:
        return edges.take(np.maximum(rank[edges.sources], rank[edges.targets]) < size)

    inside = Edges.joined(among_the_best(block.edges()) for block in blocks)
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
    values = [np.zeros(piece.size) for piece in pieces]
    correction = np.zeros(len(residual))
    steps = math.ceil(math.log(_ACCURACY) / math.log(max(damping, _ACCURACY)))
    for _ in range(min(steps, _MAX_STEPS)):
        boundary_values = residual + correction
        correction = np.zeros(len(residual))
        for piece, of_piece in zip(pieces, values, strict=True):
            from_outside = _through(piece.entering, boundary_values, piece.size)
            from_inside = _through(piece.inner, of_piece, piece.size)
            of_piece[:] = from_outside + from_inside
            _add_through(piece.leaving, of_piece, correction)
    return correction


def piece_of(part: Partition, damping: float) -> tuple[Arrays, Totals]:
    """Return the file with a partition's piece, and the totals from which `seam_edges` decides."""
    outgoing, incoming, weights = part.boundary
    inner = sum(block.edge_count for block in part.blocks)
    crossing = incoming.edges.size + outgoing.edges.size
    piece = Piece.empty()
    carried = 0.0
    if incoming.size and outgoing.size and crossing < inner:  # Where most edges cross, no few vertices carry the flow.
        most = min(int(SHARE_OF_EDGES * (inner + crossing)), MAX_SIZE // 2 // part.setting.partitions)
        piece, carried = choose_piece(part.blocks, part.vertices.share, damping, part.boundary, most)
    file = {**piece.arrays(), "in_bounds": incoming.bounds, "out_bounds": outgoing.bounds}
    file["slot_weight"] = weights if crossing < inner else np.empty(0)
    values = max(outgoing.size, incoming.size)
    return file, {"values": values, "seam_edges": piece.edge_count, "carried": carried * values}


def seam_edges(totals: Totals, partitions: int) -> int:
    """Return the size of all pieces together, or 0 if they would not pay or would not fit one task."""
    size = totals["seam_edges"] + totals["values"] + partitions**2  # The task has a number for each pair of partitions.
    pays = totals["carried"] >= _MIN_CARRIED * totals["values"]
    return int(totals["seam_edges"]) if pays and size <= MAX_SIZE else 0


def correction_messages(
    states: Mapping[int, State], partitions: int, history_kind: str, damping: float, loss: float
) -> Iterator[tuple[int, bytes]]:
    """Yield for each partition what to add to the flows that it sends, and as a second layer to those it receives."""

    def fetch(state: State) -> tuple[Arrays, Array]:
        """Return its piece, and how far what it sent was from what its receivers had assumed."""
        file = state["seam"]
        differences = np.zeros(file["out_bounds"][-1])
        weight = file["slot_weight"]
        if len(weight):
            [flows] = history.layers_of(state[history_kind], "sent")
            np.divide(flows.values(), weight, out=differences, where=weight > 0)
        return file, differences

    files, differences = zip(*parallel_map(fetch, states.values(), READS_AT_ONCE), strict=True)

    # All boundary values are numbered by sender, and then by receiver.
    starts = offsets_of([*map(len, differences)])
    firsts = np.zeros((partitions, partitions), np.uint32)
    for partition, file, start in zip(states, files, starts, strict=False):
        firsts[partition] = start + file["out_bounds"][:-1]
    received = [spans(firsts[:, p], np.diff(file["in_bounds"])) for p, file in zip(states, files, strict=True)]
    pieces = []
    for piece, start, numbers in zip(map(Piece.from_arrays, files), starts, received, strict=False):
        entering = piece.entering._replace(sources=numbers[piece.entering.sources].astype(np.uint32))
        leaving = piece.leaving._replace(targets=piece.leaving.targets + np.uint32(start))
        pieces.append(piece._replace(entering=entering, leaving=leaving))

    with np.errstate(over="ignore", invalid="ignore"):  # Extreme weights can put a value beyond what a float holds.
        flows = corrections(pieces, np.concatenate(differences), damping)
        for file, start in zip(files, starts, strict=False):
            flows[start : start + len(file["slot_weight"])] *= file["slot_weight"]
    flows[~np.isfinite(flows)] = 0
    added = Rounded.within_l1(flows, loss)
    for partition, start, end, numbers in zip(states, starts, starts[1:], received, strict=False):
        yield partition, added.between(start, end).encoded() + added.take(numbers).encoded()
