"""The method for PageRank: each partition solves its own system exactly, and the rounds iterate on what crosses.

A partition solves y = c v + d (inflow + P y), given its incoming boundary values and the teleported mass c
(gauss_seidel.py). The iteration is then over those values and c alone. So y is never stored or moved, and is solved for
once more at the end. Both are flows of rank, whose sum a round conserves, and at least 1 - d of each flow becomes part
of c. So a plain round contracts by d.

Put together, the partitions' y miss the whole graph's equation only by the flows that they were given (g) differing
from those that they give (f). With w the weight of the edges that a boundary value serves, the residual is at most
d * sum(w * |f - g|) + |c(y) - c| plus the local residuals, and the error at most that over sum(y) * (1 - d).

A message is not f but the *correction* f - g, rounded to a few bits. Sender and receiver both keep the corrections
(history.py), and Anderson mixing combines them with the same coefficients at both ends. So the sender knows g, and the
residuals' dot products reach the driver in the round that made them. What rounding has lost is still in the next f - g,
as in Seide et al., "1-Bit Stochastic Gradient Descent". The bound uses that before it is rounded, and so stays proven.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrgraph.algorithms.pagerank import history, seam
from mrgraph.algorithms.pagerank.anderson import Anderson
from mrgraph.algorithms.pagerank.gauss_seidel import GaussSeidel
from mrgraph.algorithms.pagerank.history import History
from mrgraph.algorithms.pagerank.power import ROUNDING, RandomWalk
from mrgraph.algorithms.programs import gather
from mrgraph.arrays import Array
from mrgraph.model import rounding
from mrgraph.model.method import Aggregated, Aggregates, Messages, Method, Outcome, State, Superstep, summed
from mrgraph.model.partition import Partition
from mrgraph.model.program import Totals
from mrgraph.model.rounding import Rounded
from mrgraph.model.setting import Setting

DEPTH = 24  # A history has at most this many corrections.
MOST_LOSS = 0.04  # A correction loses at most this share to rounding.
_SLOW_SHARE = 0.2  # Where fewer edges bounce, a round gains more, and so the loss is less.
_SEAMS_LOSS = 2.0**-12
_LEAST_DEPTH = 4
_HISTORY_VALUES = 32_000_000  # A round decodes at most this many at each side, or else those of the least depth.
_ROUGH_RESIDUAL = 1e-3
_LOCAL_SHARE = 0.02  # This share of --tol is for the error of the local solves.


@dataclass
class Flows:
    """The flows that all partitions assume or give."""

    coefficients: list[float]  # The boundary's are the base plus so much of each correction, oldest first.
    teleported: float  # This is c, or what leaves the walk by teleporting or at a dangling vertex.


@dataclass
class Mixing(Aggregates):
    """Where the next round starts, and what is kept of those since the history's base, oldest first."""

    assumed: Flows
    anderson: Anderson
    seam_edges: int
    last_assumed: Flows | None = None  # The result is solved from these.
    given: list[Flows] = field(default_factory=list)
    gaps: list[float] = field(default_factory=list)  # Each is the c that a round gave, less what it had assumed.

    @property
    def corrections(self) -> int:
        return len(self.assumed.coefficients)

    @property
    def is_full(self) -> bool:
        return self.corrections >= self.anderson.depth


class PartitionedSolve(Method[Mixing]):
    """A round's change is the residual of the whole graph's equation."""

    aggregates_type = Mixing

    def __init__(self, setting: Setting, walk: RandomWalk) -> None:
        super().__init__(setting)
        self.walk = walk
        self.damping = walk.damping
        self._local_goal = max(_LOCAL_SHARE * setting.tol * (1 - self.damping), 2 * ROUNDING)

    def start(self, part: Partition) -> Outcome:
        boundary = part.boundary
        share = part.vertices.share
        x = self.walk.solvers_start(part.vertices, part.warm_start)
        if part.warm_start is None and not self.setting.weighted:
            # A rough solve does much of a first round's work, and costs no job. It takes the values that come in to be
            # like those that go out, which with weights could be of any scale.
            outgoing = gather.outflow(self.walk, boundary, x * share)
            guess = np.full(boundary.incoming.size, np.median(outgoing) if len(outgoing) else 0.0)
            solver, _ = self.solve(part, guess, 1 - self.damping, _ROUGH_RESIDUAL)
            x = solver.y
            del solver  # Its history is several times as large.
        flows = boundary.weights * gather.outflow(self.walk, boundary, x * share)
        # A warm start may be all but the answer.
        sent = Rounded.within_l1(flows, self._loss(part) if part.warm_start is None else self._local_goal)
        piece, totals = seam.piece_of(part, self.damping)
        totals["leak"] = float(x.sum() - self.damping * x[share > 0].sum())
        files = {history.kind_of(0): history.file_of(sent=[sent]), "seam": piece}
        return Outcome(rounding.messages(boundary.outgoing.bounds, sent), files, totals)

    def first_aggregates(self, totals: Sequence[Totals]) -> Mixing:
        most_values = int(max(1, *(of_part["values"] for of_part in totals)))
        depth = min(max(_HISTORY_VALUES // most_values, _LEAST_DEPTH), DEPTH)
        whole = summed(totals)
        anderson = Anderson(depth, self.damping)
        return Mixing(whole, Flows([1.0], whole["leak"]), anderson, seam.seam_edges(whole, len(totals)))

    def needs_file(self, kind: str, aggregates: Mixing) -> bool:
        if kind == "seam":
            return aggregates.seam_edges > 0
        return history.is_needed(kind, aggregates.corrections)

    def coordinate(self, states: Mapping[int, State], number: int, aggregates: Mixing) -> Messages:
        if not aggregates.seam_edges or number == 1:
            return ()
        newest = history.kind_of(aggregates.corrections - 1)
        loss = _SEAMS_LOSS * (1 - self.damping)  # What the seam adds may be many times the residual.
        return seam.correction_messages(states, self.setting.partitions, newest, self.damping, loss)

    def _loss(self, part: Partition) -> float:
        """Return the share of a correction that rounding may lose. A round is expected to leave much more anyway.

        With that, a plain round still contracts by about the root of d, which the cap on rounds counts on.
        """
        most = min(MOST_LOSS, (1 - self.damping) / 4)
        return max(most * min(_bouncing_share(part) / _SLOW_SHARE, 1), self._local_goal)

    def solve(self, part: Partition, received: Array, teleported: float, goal: float = 0) -> tuple[GaussSeidel, float]:
        """Solve the partition's own system. Returns the solver and a bound on its residual."""
        inflow = gather.inflow(self.walk, part.boundary, received, part.size)
        start = teleported * self.walk.teleport(part.vertices) + self.damping * inflow
        solver = GaussSeidel(self.walk, part, start, teleported, inflow)
        goal = max(goal, self._local_goal)
        for _ in range(self.walk.round_cap(goal, part.size)):
            residual = solver.sweep()
            if residual <= goal * solver.mass:
                break
        return solver, max(residual, goal * solver.mass)

    def step(self, part: Partition, superstep: Superstep[Mixing]) -> Outcome:
        _, state, inbox, mixing = superstep
        boundary = part.boundary
        coefficients = mixing.assumed.coefficients
        arrived = history.arrivals(boundary, inbox)
        kept = History(state, mixing.corrections, arrived)
        incoming = kept.incoming(coefficients, boundary.incoming.size)
        received = _values_of(incoming, boundary.incoming_weights())
        solver, local_residual = self.solve(part, received, mixing.assumed.teleported)

        values = gather.outflow(self.walk, boundary, solver.y * part.vertices.share)
        outgoing, earlier = kept.outgoing(coefficients, boundary.outgoing.size)
        residual = self.damping * (boundary.weights * np.abs(values - _values_of(outgoing, boundary.weights))).sum()
        # The final solve may run on another kind of node, and differ by as much as both local residuals again.
        totals = {"change": float(residual) + 3 * local_residual, "leak": solver.leak, "mass": solver.mass}

        correction = boundary.weights * values - outgoing
        sent = Rounded.within_l1(correction, self._loss(part))
        if mixing.is_full:
            base = {"incoming": incoming, "outgoing": outgoing}
            files = {history.BASE: base, history.kind_of(0): history.file_of(sent=[sent])}
            mixed = []
        else:
            files = {history.kind_of(mixing.corrections): history.file_of(sent=[sent], **arrived)}
            mixed = earlier[len(earlier) - len(mixing.given) :]
        for age, product in enumerate(_products(mixed, sent, correction)):
            totals[f"dot{age}"] = self.damping**2 * product
        return Outcome(rounding.messages(boundary.outgoing.bounds, sent), files, totals, len(received))

    def aggregate(self, last: Mixing, totals: Sequence[Totals]) -> Aggregated[Mixing]:
        """Mix the flows. The driver holds only c, coefficients, and the dot products of the residuals."""
        whole = summed(totals)
        setting = self.setting
        assumed = last.assumed
        given = last.given
        gaps = last.gaps
        if last.is_full:  # What the round assumed has become the base.
            assumed = Flows([], assumed.teleported)
            given = []
            gaps = []
        given = [*given, Flows([*assumed.coefficients, 1.0], whole["leak"])]
        gaps = [*gaps, whole["leak"] - assumed.teleported]

        residual = whole["change"] + abs(gaps[-1])
        # Since c is spread over all vertices, its residual has a small length for its size.
        spread = 1 / (len(setting.seeds[0]) if setting.seeds else setting.bounds[-1])
        products = [whole.pop(f"dot{age}") + gap * gaps[-1] * spread for age, gap in enumerate(gaps)]
        mix = _mixed(given, last.anderson.weights(products, residual))
        if mix.teleported <= 0:
            mix = given[-1]
        following = Mixing(whole, mix, last.anderson, last.seam_edges, assumed, given, gaps)
        change = residual / whole["mass"]
        return Aggregated(following, change, (change + ROUNDING) / (1 - self.damping))

    def result(self, part: Partition, state: State, aggregates: Mixing) -> Sequence[Array]:
        assumed = aggregates.last_assumed
        assert assumed
        boundary = part.boundary
        incoming = History(state, len(assumed.coefficients)).incoming(assumed.coefficients, boundary.incoming.size)
        solver, _ = self.solve(part, _values_of(incoming, boundary.incoming_weights()), assumed.teleported)
        return [solver.y / aggregates.totals["mass"]]

    def report(self, aggregates: Mixing) -> Mapping[str, Any]:
        return {"seam_edges": aggregates.seam_edges}


def _bouncing_share(part: Partition) -> float:
    """Estimate the share of a partition's edges that go to another partition which has edges back.

    Papers in the order of time have none. A few rounds then give the exact answer, unless rounding gets in the way.
    """
    outgoing, incoming, _ = part.boundary
    crossing = outgoing.edges.size + incoming.edges.size
    if not crossing:
        return 0.0
    inner = sum(block.edge_count for block in part.blocks)
    answered = np.minimum(np.diff(outgoing.bounds), np.diff(incoming.bounds)).sum()
    return crossing / (crossing + inner) * float(answered) / max(outgoing.size, 1)


def _values_of(flows: Array, weights: Array) -> Array:
    """Return the boundary values that carry these flows. Rounding and mixing can take a flow below 0, but no value."""
    return np.divide(np.maximum(flows, 0), weights, out=np.zeros(len(flows)), where=weights > 0)


def _products(earlier: Sequence[Rounded], sent: Rounded, correction: Array) -> list[float]:
    """Return the dot products of a rounded correction with the earlier ones, and last with itself.

    That one has the square of the loss too, so that mixing does not count on what is only rounding to cancel.
    """
    newest = sent.values()
    products = [float((other.values() * newest).sum()) for other in earlier]
    return [*products, float(np.square(newest).sum() + np.square(correction - newest).sum())]


def _mixed(given: Sequence[Flows], weights: Sequence[float]) -> Flows:
    """Mix the latest flows. Each adds its difference from the newest, so a coefficient that all share stays exact."""
    newest = given[-1]
    coefficients = np.array(newest.coefficients)
    teleported = newest.teleported
    for weight, flows in zip(weights, given[-len(weights) :], strict=True):
        padded = np.pad(flows.coefficients, (0, len(coefficients) - len(flows.coefficients)))
        coefficients += weight * (padded - newest.coefficients)
        teleported += weight * (flows.teleported - newest.teleported)
    return Flows(coefficients.tolist(), teleported)
