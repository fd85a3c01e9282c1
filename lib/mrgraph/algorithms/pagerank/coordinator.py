"""How the seam (seam.py) travels: each partition leaves a piece, and the coordinator sends back corrections."""

from collections.abc import Iterator, Mapping

import numpy as np

from mrgraph.algorithms.pagerank import seam
from mrgraph.algorithms.pagerank.seam import Piece
from mrgraph.arrays import Array, Arrays, offsets_of, spans
from mrgraph.model.boundary import Boundary
from mrgraph.model.method import State
from mrgraph.model.partition import Partition
from mrgraph.model.program import Totals
from mrgraph.threads import READS_AT_ONCE, parallel_map

_CORRECTION = np.dtype("<f4")  # It need only be the same at both ends.
_MIN_CARRIED = 0.5  # A seam that carries a smaller share of the flow that bounces saves no round.


def piece_of(part: Partition, damping: float) -> tuple[Arrays, Totals]:
    """Return the file with a partition's piece, and the totals from which `seam_edges` decides."""
    outgoing, incoming, weights = part.boundary
    inner, crossing = sum(block.edge_count for block in part.blocks), incoming.edges.size + outgoing.edges.size
    piece, carried = Piece.empty(), 0.0
    if incoming.size and outgoing.size and crossing < inner:  # Where most edges cross, no few vertices carry the flow.
        most = min(int(seam.SHARE_OF_EDGES * (inner + crossing)), seam.MAX_SIZE // 2 // part.setting.partitions)
        piece, carried = seam.choose_piece(part.blocks, part.vertices.share, damping, part.boundary, most)
    file = {**piece.arrays(), "in_bounds": incoming.bounds, "out_bounds": outgoing.bounds}
    file["slot_weight"] = weights if crossing < inner else np.empty(0)
    values = max(outgoing.size, incoming.size)
    return file, {"values": values, "seam_edges": piece.edge_count, "carried": carried * values}


def seam_edges(totals: Totals, partitions: int) -> int:
    """Return the size of all pieces together, or 0 if they would not pay or would not fit one task."""
    size = totals["seam_edges"] + totals["values"] + partitions**2  # The task has a number for each pair of partitions.
    pays = totals["carried"] >= _MIN_CARRIED * totals["values"]
    return int(totals["seam_edges"]) if pays and size <= seam.MAX_SIZE else 0


def corrections(
    states: Mapping[int, State], partitions: int, history_kind: str, damping: float
) -> Iterator[tuple[int, bytes]]:
    """Yield for each partition the corrections of the values that it sends, and then of those that it receives."""

    def fetch(state: State) -> tuple[Arrays, Array]:
        """Return its piece, and how far what it sent was from what its receivers had assumed."""
        file = state["seam"]
        differences, weight = np.zeros(file["out_bounds"][-1]), damping * file["slot_weight"]
        if len(weight):
            [flows] = state.array(history_kind, "residuals")
            np.divide(flows, weight, out=differences, where=weight > 0)
        return file, differences

    files, differences = zip(*parallel_map(fetch, states.values(), READS_AT_ONCE), strict=True)

    # All boundary values are numbered by sender, and then by receiver.
    starts, firsts = offsets_of([*map(len, differences)]), np.zeros((partitions, partitions), np.uint32)
    for partition, file, start in zip(states, files, starts, strict=False):
        firsts[partition] = start + file["out_bounds"][:-1]
    received = [spans(firsts[:, p], np.diff(file["in_bounds"])) for p, file in zip(states, files, strict=True)]
    pieces = []
    for piece, start, numbers in zip(map(Piece.from_arrays, files), starts, received, strict=False):
        entering = piece.entering._replace(sources=numbers[piece.entering.sources].astype(np.uint32))
        leaving = piece.leaving._replace(targets=piece.leaving.targets + np.uint32(start))
        pieces.append(piece._replace(entering=entering, leaving=leaving))

    with np.errstate(over="ignore"):  # Extreme weights can put a value beyond single precision.
        found = seam.corrections(pieces, np.concatenate(differences), damping).astype(_CORRECTION)
    found[~np.isfinite(found)] = 0
    for partition, start, end, numbers in zip(states, starts, starts[1:], received, strict=False):
        yield partition, found[start:end].tobytes() + found[numbers].tobytes()


def split_correction(message: bytes, boundary: Boundary) -> tuple[Array, Array]:
    """Return the corrections of what a partition sent, and of what it receives. Both are empty without a seam."""
    values = np.frombuffer(message, _CORRECTION)
    return values[: boundary.outgoing.size], values[boundary.outgoing.size :]
