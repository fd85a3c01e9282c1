"""Many personalized walks in one pass over the graph.

The sweep and its bound are those of solver.py, for 16 vectors side by side: an edge is decoded once and moves 16 values
with a vector instruction or two. Anderson mixing is left out, since its passes over memory would not be shared.
"""

from collections.abc import Sequence

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.blocks import Block
from mrgraph.kernels import native
from mrgraph.programs.base import ROUNDING
from mrgraph.runner.loop import Round
from mrgraph.runner.workers import Workers

LANES = 16


class Batch:
    """An engine for the iteration loop. A round's bound is the worst of its queries'."""

    def __init__(
        self,
        blocks: Sequence[Block],
        share: Array,
        damping: float,
        seeds: Sequence[tuple[Array, Array]],
        workers: Workers,
    ) -> None:
        self.waves, self.damping, self.workers, self.count = workers.waves(blocks), damping, workers, len(seeds)
        # Only what vertices send is stored. A dangling one keeps its rank there, since nothing reads it.
        self.linked, self.share = (share > 0).astype(float), np.where(share > 0, share, 1)
        self.ids = np.concatenate([ids for ids, _ in seeds])
        self.lanes = np.repeat(np.arange(len(seeds)), [len(ids) for ids, _ in seeds])
        self.teleport = np.concatenate([weights / weights.sum() for _, weights in seeds])
        self.old, self.new = native().aligned_lanes(len(share)), native().aligned_lanes(len(share))
        np.add.at(self.old, (self.ids, self.lanes), self.teleport * self.share[self.ids])
        self.leak = np.bincount(self.lanes, self.teleport * (1 - damping * self.linked[self.ids]), LANES)
        self.mass = np.ones(LANES)

    def step(self) -> Round:
        restarts = self.ids * LANES + self.lanes, self.teleport * self.leak[self.lanes]

        def relax(block: Block) -> Array:
            return native().relax_lanes(block, self.damping, *restarts, self.share, self.linked, self.old, self.new)

        def publish(block: Block) -> None:
            self.old[block.rows] = self.new[block.rows]

        sums = []
        for wave in self.waves:
            sums += self.workers.sweep(relax, wave)
            if len(self.waves) > 1:
                self.workers.map(publish, wave)
        if len(self.waves) == 1:
            self.old, self.new = self.new, self.old
        change, linked, self.mass = np.sum(sums, axis=0)
        before, self.leak = self.leak, self.mass - self.damping * linked
        residual = (self.damping * change + np.abs(self.leak - before))[: self.count] / self.mass[: self.count]
        return {"change": float(residual.max()), "error_bound": float(residual.max() + ROUNDING) / (1 - self.damping)}

    def save(self, rounds: list[Round]) -> None:
        """A batch takes moments, and keeps no checkpoint."""

    def values(self) -> Array:
        """A row for each query."""
        ranks = np.empty((self.count, len(self.share)))
        for start in range(0, len(self.share), 2048):  # pieces that fit the cache, for the transposition
            rows = slice(start, start + 2048)
            np.divide(self.old[rows, : self.count].T, self.share[rows], out=ranks[:, rows])
        ranks /= self.mass[: self.count, None]
        return ranks
