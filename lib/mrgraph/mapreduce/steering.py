"""What the driver makes of a round's tallies, under each method. tasks/packed/ has the tasks' side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrgraph.iteration.setting import Setting
from mrgraph.programs.base import ROUNDING, RandomWalk, Totals
from mrgraph.solvers import seam
from mrgraph.solvers.anderson import Anderson
from mrgraph.tasks.config import ContractSteering, MixedSteering, Move, Steering
from mrgraph.tasks.stats import RoundSummary

DEPTH = 12  # the rounds that are mixed
_HISTORY_VALUES = 8_000_000  # in each of a partition's three histories
MAX_BORDER = 16_000_000  # labels and pairs that one task unites; an estimated 600 MB
_MIN_SEAM_SHARE = 0.5  # of the flow that bounces. A seam that carries less saves no round.


class Steered(NamedTuple):
    """The next round's steering, and how far the last one got."""

    steering: Steering
    change: float
    error_bound: float | None


def first_steering(setting: Setting, staged: Sequence[RoundSummary]) -> Steering:
    totals = _summed(staged)
    if setting.method == "contract":
        return ContractSteering(totals, "meet")
    if setting.method != "solve":
        return Steering(totals)
    assert isinstance(setting.program, RandomWalk)
    depth = min(max(_HISTORY_VALUES // max(1, *(own.slots for own in staged)), 2), DEPTH)
    return MixedSteering(totals, [1.0], totals["leak"], Anderson(depth, setting.program.damping), leaks=[], gaps=[])


def seam_edges(staged: Sequence[RoundSummary]) -> int:
    """The size of the partitions' pieces together, or 0 if they would not pay or not fit one task."""
    slots, edges = sum(own.slots for own in staged), sum(own.seam_edges for own in staged)
    carried = sum(own.seam_share * own.slots for own in staged)
    size = edges + slots + len(staged) ** 2  # the task also has a number for each pair of partitions
    return edges if carried >= _MIN_SEAM_SHARE * slots and size <= seam.MAX_SIZE else 0


def steer(setting: Setting, last: Steering, found: Sequence[RoundSummary]) -> Steered:
    if isinstance(last, MixedSteering):
        return _mix(setting, last, found)
    totals = _summed(found)
    following = (
        ContractSteering(totals, _after(last.move, totals)) if isinstance(last, ContractSteering) else Steering(totals)
    )
    return Steered(following, totals["change"], setting.program.error_bound(totals))


def _after(move: Move, totals: Totals) -> Move:
    """The change of a contraction is the size of the border that is left."""
    if move == "choose":
        return "adopt"
    return "unite" if totals["change"] <= MAX_BORDER else "choose"


def _summed(found: Sequence[RoundSummary]) -> Totals:
    names = dict.fromkeys(name for own in found for name in own.totals)
    return {name: sum(own.totals.get(name, 0) for own in found) for name in names}


def _mix(setting: Setting, last: MixedSteering, found: Sequence[RoundSummary]) -> Steered:
    """Anderson mixing over the slots and the teleported mass c. The driver holds only c and the dot products."""
    assert isinstance(setting.program, RandomWalk)
    totals, anderson = _summed(found), last.anderson
    leaks = [*last.leaks, totals["leak"]][-anderson.depth :]
    gaps = [*last.gaps, totals["leak"] - last.teleported][-anderson.depth :]
    residual = totals["change"] + abs(gaps[-1])
    # c is spread over all vertices, so its residual has a small length for its size.
    spread = 1 / (len(setting.seeds[0]) if setting.seeds else setting.bounds[-1])
    products = np.sum([own.products for own in found], axis=0) + np.array(gaps) * gaps[-1] * spread
    weights = anderson.weights(products.tolist(), residual)
    teleported = float(np.multiply(weights, leaks[-len(weights) :]).sum())
    if teleported <= 0:
        weights, teleported = [1.0], leaks[-1]
    change = residual / totals["mass"]
    following = MixedSteering(totals, weights, teleported, anderson, leaks, gaps)
    return Steered(following, change, (change + ROUNDING) / (1 - setting.program.damping))
