"""The method of `packed` for a random walk."""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.iteration.setting import Setting
from mrgraph.programs.base import ROUNDING, RandomWalk, Totals
from mrgraph.solvers.walk import Solver
from mrgraph.solvers.workers import Workers
from mrgraph.tasks.config import MixedSteering, RoundOperator
from mrgraph.tasks.packed import seam
from mrgraph.tasks.packed.boundary import Boundary, live_count
from mrgraph.tasks.packed.turn import COORDINATOR, Outcome, PackedMethod, Turn
from mrgraph.tasks.stats import RoundSummary
from mrgraph.tasks.task import KeptFiles, Task


class Solve(PackedMethod):
    """A random walk. Each partition solves y = c v + d (inflow + P y) exactly, given the slots and c (solvers/walk.py).

    The iteration is then over the slots and c alone, and y is not part of the state: it is never stored or moved, and
    is solved for once more at the end. Slots and c are flows of rank, whose sum a round conserves, and at least 1 - d
    of each flow becomes part of c. So a plain round contracts by d.

    Put together, the partitions' y miss the whole graph's equation only by the flows that they were given (g) differing
    from those that they give (f). The residual is at most d * sum(slot_weight * |f - g|) + |c(y) - c| plus the local
    residuals, and the error at most that over sum(y) * (1 - d).

    For Anderson mixing, sender and receiver each keep the latest messages and mix them with the same weights. So the
    sender knows g, and the residuals' dot products reach the driver in the round that made them. A round
    writes only its own messages, as one file of a ring that is as long as the mixing is deep.

    With a seam, both add the same correction to a message before they mix it, so the sender still knows g.
    """

    LOCAL_SHARE = 0.02  # of --tol, for the error of the local solves

    @staticmethod
    def _walk(setting: Setting) -> RandomWalk:
        assert isinstance(setting.program, RandomWalk)
        return setting.program

    @classmethod
    def start(cls, boundary: Boundary, x: Array) -> Outcome:
        share, table = boundary.vertices.share, boundary.table
        slots, received = boundary.outgoing(x * share), table["in_bounds"][-1]
        leak = x.sum() - cls._walk(boundary.setting).damping * x[share > 0].sum()
        state = {
            "sent": slots[None],
            "received": np.empty((0, received)),
            "residuals": np.empty((0, len(slots)), np.float32),
        }
        summary = RoundSummary({"leak": float(leak)}, slots=int(max(len(slots), received)))
        piece, summary.seam_edges, summary.seam_share = seam.piece_of(boundary, cls._walk(boundary.setting).damping)
        return Outcome(boundary.messages(slots), {"table": table, "state": state, seam.KIND: piece}, summary)

    @classmethod
    def centre(cls, task: Task, operator: RoundOperator) -> Iterator[tuple[int, bytes]]:
        if seam.KIND in operator.kept and operator.round > 1:
            yield from seam.corrections(
                task, _History.kind_of(operator, operator.round - 1), cls._walk(operator.setting).damping
            )

    @classmethod
    def _solved(cls, boundary: Boundary, slots: Array, teleported: float) -> tuple[Solver, float]:
        walk, vertices = cls._walk(boundary.setting), boundary.vertices
        inflow, teleport = boundary.inflow(slots), walk.teleport(vertices)
        start = teleported * teleport + walk.damping * inflow
        solver = Solver(boundary.blocks, vertices.share, walk.damping, teleport, start, Workers(), teleported)
        solver.inflow = inflow
        goal = max(cls.LOCAL_SHARE * boundary.setting.tol * (1 - walk.damping), 2 * ROUNDING)
        for _ in range(walk.round_cap(goal, len(vertices))):
            if (residual := solver.step()) <= goal * solver.mass:
                break
        return solver, max(residual, goal * solver.mass)

    @classmethod
    def step(cls, turn: Turn) -> Outcome:
        operator, boundary, history = turn.operator, turn.boundary(), _History(turn.kept)
        steering, slots = operator.steering, boundary.received(turn.received)
        assert isinstance(steering, MixedSteering)
        to_sent, to_received = seam.split_correction(turn.received.get(COORDINATOR), boundary)
        slots = slots + to_received if len(to_received) else slots
        depth, damping, weights = steering.anderson.depth, cls._walk(boundary.setting).damping, steering.weights
        solver, local = cls._solved(boundary, _mixed([*history["received"], slots], weights), steering.teleported)
        sent = boundary.outgoing(solver.y * boundary.vertices.share)
        residual = damping * boundary.table["slot_weight"] * (sent - _mixed(history.corrected_sent(to_sent), weights))
        residuals = [*history["residuals"], residual.astype(np.float32)][-depth:]
        own = {"received": slots[None], "sent": sent[None], "residuals": residuals[-1][None]}
        own |= {
            "correction": to_sent,
            "round": np.array([operator.round]),
            "weights": np.array(weights),
            "teleported": np.array([steering.teleported]),
        }
        # The final solve may run on another kind of node, and differ by as much as both local residuals again.
        totals = {"change": float(np.abs(residual).sum()) + 3 * local, "leak": solver.leak, "mass": solver.mass}
        products = [float((row * residuals[-1].astype(float)).sum()) for row in residuals]
        kept = {_History.kind_of(operator, operator.round): own}
        return Outcome(boundary.messages(sent), kept, RoundSummary(totals, products), live_count(slots))

    @classmethod
    def values(cls, setting: Setting, partition: int, kept: KeptFiles, totals: Totals) -> Array:
        history = _History(kept)
        last = history.files[-1]
        given = last["given"] if "given" in last else _mixed(history["received"], last["weights"].tolist())
        boundary = Boundary(setting, partition, kept["table"])
        return cls._solved(boundary, given, float(last["teleported"][0]))[0].y / totals["mass"]


class _History:
    """A partition's latest messages and residuals, oldest first.

    The oldest file is its "state", from staging. In a version 1 checkpoint that holds all rounds so far, and "given".
    """

    KIND = "history"

    def __init__(self, kept: KeptFiles) -> None:
        ring = (kept[kind] for kind in kept if kind.startswith(self.KIND))
        self.files = [kept["state"], *sorted(ring, key=lambda file: file["round"][0])]

    def __getitem__(self, name: str) -> list[Array]:
        return [row for file in self.files for row in file[name]]

    @classmethod
    def kind_of(cls, operator: RoundOperator, number: int) -> str:
        """Of the file that a round writes."""
        assert isinstance(operator.steering, MixedSteering)
        return f"{cls.KIND}{number % operator.steering.anderson.depth}"

    def corrected_sent(self, latest: Array) -> list[Array]:
        """What a round sent is corrected in the next one, whose file has that correction."""
        rows = self["sent"]
        corrections = [*(file.get("correction", latest[:0]) for file in self.files[1:]), latest]
        for age, correction in enumerate(reversed(corrections), 1):
            rows[-age] = rows[-age] + correction if len(correction) else rows[-age]
        return rows


def _mixed(history: list[Array], weights: list[float]) -> Array:
    """Term by term, not by BLAS, so that a sender and a receiver on different CPUs get the same bits."""
    mix = np.zeros(len(history[-1]))
    for weight, values in zip(weights, history[-len(weights) :], strict=True):
        mix += weight * values
    return np.maximum(mix, 0)
