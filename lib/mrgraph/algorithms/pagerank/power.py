"""The definition of PageRank as a GIM-V program, and the method that takes its steps one by one.

With damping d, teleport vector v (uniform, or the seeds) and P the matrix of weight / out_weight, a power step is

    x' = d P x + (1 - d + d * dangling(x)) v

where dangling(x) is the rank of the vertices without out-weight. Kuromatsu et al.'s equation 2 drops that term and
so loses rank. The step contracts L1 distances by d, so x' is within d / (1 - d) * |x' - x| of the answer.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mrgraph.algorithms.programs.steps import Steps
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.blocks import Block
from mrgraph.model import operations
from mrgraph.model.partition import Partition
from mrgraph.model.program import Program, Totals, Vertices

ROUNDING = 1e-15  # Float64 arithmetic may add this much to a step, in L1.
CARE_FROM = 16  # A residual below this many times the plain rounding is worth the slower, careful sums.
_UNIT_ROUNDOFF = 2.0**-53


class RandomWalk(Program):
    """A walk that follows an edge with the chance `damping`, and otherwise restarts."""

    damping = 0.85
    descending = True

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        if not 0 <= self.damping < 1:
            raise InputError(f"damping must be at least 0 and below 1, not {self.damping}")

    def teleport(self, vertices: Vertices) -> Array | float:
        """Return where the walk restarts, which sums to 1 over the whole graph."""
        if not vertices.seeds:
            return 1 / vertices.total
        _, weights = vertices.seeds
        return vertices.seed_weight / weights.sum()

    def start(self, vertices: Vertices) -> Any:
        return 1 / vertices.total

    def solvers_start(self, vertices: Vertices, warm_start: Array | None) -> Array:
        """Return a new vector to start from. The teleport vector leaves what the seeds cannot reach at exactly zero."""
        if warm_start is not None:
            return warm_start.astype(float)
        return np.full(len(vertices), self.teleport(vertices))

    def send(self, x: Array, vertices: Vertices) -> Array:
        return x * vertices.share

    def assign(self, old: Array, combined: Array, vertices: Vertices, totals: Totals) -> Array:
        d = self.damping
        return d * combined + (1 - d + d * totals["dangling"]) * self.teleport(vertices)

    def measure(self, old: Array, new: Array, vertices: Vertices) -> Totals:
        return {"change": abs(new - old).sum(), "dangling": new[vertices.out_weight == 0].sum()}

    def error_bound(self, totals: Totals) -> float:
        return (self.damping * totals["change"] + totals.get("rounding", 0) + ROUNDING) / (1 - self.damping)

    def round_cap(self, tolerance: float, size: int) -> int:
        """Return twice the steps in which a change of 2 surely shrinks enough, to leave room for failed mixing."""
        d = max(self.damping, 1e-3)
        last_change = min(max(tolerance, ROUNDING), 1) * (1 - d)
        steps = math.ceil(math.log(last_change / 2) / math.log(d))
        return 2 * steps + 10


def plain_rounding(blocks: Sequence[Block], other_edges: int = 0) -> float:
    """Return the most that plain sums add to the residual of ranks that sum to 1. No sum is longer than a block."""
    return _UNIT_ROUNDOFF * (max(block.cost for block in blocks) + other_edges)


class PowerSteps(Steps):
    """Adds the rounding of a hub's sum to the error bound, and sums carefully once that would matter."""

    def advance(self, part: Partition, x: Array, received: Array, totals: Totals) -> tuple[Array, Totals]:
        rounding = plain_rounding(part.blocks)
        careful = "rounding" in totals and totals["change"] < CARE_FROM * rounding  # The first step never is.
        combined = self.combined(part, x, received, careful)
        x, totals = operations.advance(self.program, x, combined, part.vertices, totals)
        return x, {**totals, "rounding": 0.0 if careful else rounding * float(x.sum())}
