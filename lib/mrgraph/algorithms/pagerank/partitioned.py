"""The method for PageRank: each partition solves its own system exactly, and the rounds iterate on what crosses.

A partition solves y = c v + d (inflow + P y), given its incoming boundary values and the teleported mass c
(gauss_seidel.py). The iteration is then over those values and c alone. So y is never stored or moved, and is solved for
once more at the end. Both are flows of rank, whose sum a round conserves, and at least 1 - d of each flow becomes part
of c. So a plain round contracts by d.

Put together, the partitions' y miss the whole graph's equation only by the flows that they were given (g) differing
from those that they give (f). With w the weight of the edges that a boundary value serves, the residual is at most
d * sum(w * |f - g|) + |c(y) - c| plus the local residuals, and the error at most that over sum(y) * (1 - d).

For Anderson mixing, sender and receiver each keep the latest messages and mix them with the same weights. So the
sender knows g, and the residuals' dot products reach the driver in the round that made them. With a seam, both add the
same correction to a message before they mix it, so the sender still knows g.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mrgraph.algorithms.pagerank import seam
from mrgraph.algorithms.pagerank.anderson import Anderson
from mrgraph.algorithms.pagerank.gauss_seidel import GaussSeidel
from mrgraph.algorithms.pagerank.power import ROUNDING, RandomWalk
from mrgraph.algorithms.programs import gather
from mrgraph.arrays import Array
from mrgraph.model.method import (
    COORDINATOR,
    Aggregated,
    Aggregates,
    Messages,
    Method,
    Outcome,
    State,
    Superstep,
    summed,
)
from mrgraph.model.partition import Partition
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting

DEPTH = 12  # This many rounds are mixed.
_HISTORY_VALUES = 8_000_000  # Each of a partition's three histories holds at most this many.
_ROUGH_RESIDUAL = 1e-3
_LOCAL_SHARE = 0.02  # This share of --tol is for the error of the local solves.


@dataclass
class Mixing(Aggregates):
    """How the next round mixes the latest ones. Each list has the oldest round first."""

    weights: list[float]
    teleported: float  # This is c: the mix of the leaks.
    anderson: Anderson
    leaks: list[float]  # This much rank left the walk in each round, by teleporting or at a dangling vertex.
    gaps: list[float]  # Each is a leak, less what its round had teleported.
    seam_edges: int = 0

    def history_kind(self, number: int) -> str:
        """Name the file that a round writes. Those files form a ring that is as long as the mixing is deep."""
        return f"history{number % self.anderson.depth}"


class PartitionedSolve(Method[Mixing]):
    """A round's change is the residual of the whole graph's equation."""

    aggregates_type = Mixing

    def __init__(self, setting: Setting, walk: RandomWalk) -> None:
        super().__init__(setting)
        self.walk = walk
        self.damping = walk.damping

    def start(self, part: Partition) -> Outcome:
        boundary = part.boundary
        share = part.vertices.share
        x = self.walk.solvers_start(part.vertices, part.warm_start)
        if part.warm_start is None and not self.setting.weighted:
            # A rough solve does much of a first round's work, and costs no job. It takes the values that come in to be
            # like those that go out, which with weights could be of any scale.
            outgoing = gather.outflow(self.walk, boundary, x * share)
            guess = np.full(boundary.incoming.size, np.median(outgoing) if len(outgoing) else 0.0)
            solver, _ = self._solve(part, guess, 1 - self.damping, _ROUGH_RESIDUAL)
            x = solver.y
            del solver  # Its history is several times as large.
        sent = gather.outflow(self.walk, boundary, x * share)
        history = {
            "sent": sent[None],
            "received": np.empty((0, boundary.incoming.size)),
            "residuals": np.empty((0, len(sent)), np.float32),
        }
        piece, totals = seam.piece_of(part, self.damping)
        totals["leak"] = float(x.sum() - self.damping * x[share > 0].sum())
        return Outcome(boundary.messages(sent), {"state": history, "seam": piece}, totals)

    def first_aggregates(self, totals: Sequence[Totals]) -> Mixing:
        most_values = int(max(1, *(of_part["values"] for of_part in totals)))
        depth = min(max(_HISTORY_VALUES // most_values, 2), DEPTH)
        whole = summed(totals)
        return Mixing(
            whole,
            weights=[1.0],
            teleported=whole["leak"],
            anderson=Anderson(depth, self.damping),
            leaks=[],
            gaps=[],
            seam_edges=seam.seam_edges(whole, len(totals)),
        )

    def needs_file(self, kind: str, aggregates: Mixing) -> bool:
        return kind != "seam" or aggregates.seam_edges > 0

    def coordinate(self, states: Mapping[int, State], number: int, aggregates: Mixing) -> Messages:
        if not aggregates.seam_edges or number == 1:
            return ()
        return seam.correction_messages(
            states, self.setting.partitions, aggregates.history_kind(number - 1), self.damping
        )

    def _solve(self, part: Partition, received: Array, teleported: float, goal: float = 0) -> tuple[GaussSeidel, float]:
        """Solve the partition's own system. Returns the solver and a bound on its residual."""
        inflow = gather.inflow(self.walk, part.boundary, received, part.size)
        start = teleported * self.walk.teleport(part.vertices) + self.damping * inflow
        solver = GaussSeidel(self.walk, part, start, teleported, inflow)
        goal = max(goal, _LOCAL_SHARE * self.setting.tol * (1 - self.damping), 2 * ROUNDING)
        for _ in range(self.walk.round_cap(goal, part.size)):
            residual = solver.sweep()
            if residual <= goal * solver.mass:
                break
        return solver, max(residual, goal * solver.mass)

    def step(self, part: Partition, superstep: Superstep[Mixing]) -> Outcome:
        number, state, inbox, mixing = superstep
        boundary = part.boundary
        history = _History(state)
        to_sent, to_received = seam.split_correction(inbox.get(COORDINATOR, b""), boundary)
        received = boundary.received(inbox)
        if len(to_received):
            received = received + to_received
        given = _mixed([*history["received"], received], mixing.weights)
        solver, local_residual = self._solve(part, given, mixing.teleported)

        sent = gather.outflow(self.walk, boundary, solver.y * part.vertices.share)
        assumed = _mixed(history.corrected_sent(to_sent), mixing.weights)
        residual = self.damping * boundary.weights * (sent - assumed)
        rounded = residual.astype(np.float32)
        file = {
            "received": received[None],
            "sent": sent[None],
            "residuals": rounded[None],
            "correction": to_sent,
            "round": np.array([number]),
            "weights": np.array(mixing.weights),
            "teleported": np.array([mixing.teleported]),
        }

        # The final solve may run on another kind of node, and differ by as much as both local residuals again.
        change = float(np.abs(residual).sum()) + 3 * local_residual
        totals = {"change": change, "leak": solver.leak, "mass": solver.mass}
        latest = [*history["residuals"], rounded][-mixing.anderson.depth :]
        for age, earlier in enumerate(latest):
            totals[f"dot{age}"] = float((earlier * rounded.astype(float)).sum())
        return Outcome(boundary.messages(sent), {mixing.history_kind(number): file}, totals, len(received))

    def aggregate(self, last: Mixing, totals: Sequence[Totals]) -> Aggregated[Mixing]:
        """Mix the boundary values and c. The driver holds only c and the dot products of the residuals."""
        whole = summed(totals)
        depth = last.anderson.depth
        setting = self.setting
        leaks = [*last.leaks, whole["leak"]][-depth:]
        gaps = [*last.gaps, whole["leak"] - last.teleported][-depth:]
        residual = whole["change"] + abs(gaps[-1])
        # Since c is spread over all vertices, its residual has a small length for its size.
        spread = 1 / (len(setting.seeds[0]) if setting.seeds else setting.bounds[-1])
        products = [whole.pop(f"dot{age}") + gap * gaps[-1] * spread for age, gap in enumerate(gaps)]
        weights = last.anderson.weights(products, residual)
        teleported = float(np.multiply(weights, leaks[-len(weights) :]).sum())
        if teleported <= 0:
            weights = [1.0]
            teleported = leaks[-1]
        following = replace(last, totals=whole, weights=weights, teleported=teleported, leaks=leaks, gaps=gaps)
        change = residual / whole["mass"]
        return Aggregated(following, change, (change + ROUNDING) / (1 - self.damping))

    def result(self, part: Partition, state: State, aggregates: Mixing) -> Sequence[Array]:
        history = _History(state)
        last = history.files[-1]
        given = _mixed(history["received"], last["weights"].tolist())
        solver, _ = self._solve(part, given, float(last["teleported"][0]))
        return [solver.y / aggregates.totals["mass"]]

    def report(self, aggregates: Mixing) -> Mapping[str, Any]:
        return {"seam_edges": aggregates.seam_edges}


class _History:
    """A partition's latest messages and residuals, oldest first. The oldest file is its "state", from `start`."""

    def __init__(self, state: State) -> None:
        ring = (state[kind] for kind in state if kind.startswith("history"))
        self.files = [state["state"], *sorted(ring, key=lambda file: file["round"][0])]

    def __getitem__(self, name: str) -> list[Array]:
        return [row for file in self.files for row in file[name]]

    def corrected_sent(self, latest: Array) -> list[Array]:
        """Return what each round sent, with the correction that the round after it was given."""
        rows = self["sent"]
        corrections = [*(file.get("correction", ()) for file in self.files[1:]), latest]
        for age, correction in enumerate(reversed(corrections), 1):
            if len(correction):
                rows[-age] = rows[-age] + correction
        return rows


def _mixed(history: list[Array], weights: list[float]) -> Array:
    """Mix term by term and not by BLAS, so that a sender and a receiver on different CPUs get the same bits."""
    mix = np.zeros(len(history[-1]))
    for weight, values in zip(weights, history[-len(weights) :], strict=True):
        mix += weight * values
    return np.maximum(mix, 0)
