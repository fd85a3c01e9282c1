"""Many personalized walks in one pass over the graph.

The sweep and its bound are those of gauss_seidel.py, for 16 vectors side by side: an edge is decoded once and moves
16 values with a few vector instructions. Anderson mixing is left out, since its passes over memory would not be
shared.

What converges slowly is a few small, nearly closed cycles. So each block sweeps again over just its restless rows,
whose change is far above the mean. The bound then adds up the changes of all updates, since no value that an edge used
is farther than that from the final one.
"""

from collections.abc import Sequence

import numpy as np

from mrgraph.algorithms.pagerank.power import ROUNDING, plain_rounding
from mrgraph.arrays import Array, offsets_of
from mrgraph.graph.blocks import Block
from mrgraph.kernels import native
from mrgraph.model.workers import WAVES, Workers
from mrgraph.results.report import Round, new_round

LANES = 16
RESTLESS = 4  # A row is restless above this many times the mean change, so such rows are at most a quarter of the work.
_ROWS_IN_CACHE = 2048


class QueryBatch:
    """An engine for the iteration loop. A round's bound is the worst of its queries'."""

    def __init__(
        self,
        blocks: Sequence[Block],
        share: Array,
        damping: float,
        seeds: Sequence[tuple[Array, Array]],
        workers: Workers,
    ) -> None:
        self.damping = damping
        self.workers = workers
        self.count = len(seeds)
        self.waves = [blocks[wave::WAVES] for wave in range(min(WAVES, len(blocks)))]
        memory = native().aligned_lanes(max(sum(block.size for block in wave) for wave in self.waves))
        self.inflow: dict[int, Array] = {}  # The waves take turns at the same memory.
        for wave in self.waves:
            starts = offsets_of([block.size for block in wave])
            for block, start in zip(wave, starts, strict=False):
                self.inflow[block.first] = memory[start : start + block.size]

        # Only what vertices send is stored. A dangling one keeps its rank there, since nothing reads it.
        self.linked = (share > 0).astype(float)
        self.share = np.where(share > 0, share, 1)
        self.ids = np.concatenate([ids for ids, _ in seeds])
        self.lanes = np.repeat(np.arange(len(seeds)), [len(ids) for ids, _ in seeds])
        self.teleport = np.concatenate([weights / weights.sum() for _, weights in seeds])
        self.sent = native().aligned_lanes(len(share))
        np.add.at(self.sent, (self.ids, self.lanes), self.teleport * self.share[self.ids])
        self.leak = np.bincount(self.lanes, self.teleport * (1 - damping * self.linked[self.ids]), LANES)
        self.mass = np.ones(LANES)
        self.change = float(self.count)
        self.rounding = plain_rounding(blocks)
        self.cost = sum(block.cost for block in blocks)

    def step(self) -> Round:
        restarts = self.ids * LANES + self.lanes, self.teleport * self.leak[self.lanes]

        def gather(block: Block) -> None:
            native().inflow_lanes(block, self.damping, *restarts, self.sent, self.inflow[block.first])

        def relax(block: Block) -> Array:
            vectors = self.share, self.linked, self.inflow[block.first], self.sent
            return native().relax_lanes(block, self.damping, *vectors, RESTLESS * self.change / self.cost)

        sums = []
        for wave in self.waves:
            self.workers.map(gather, wave)  # This comes first, so that no block reads what another is writing.
            sums += self.workers.sweep(relax, wave)
        change, linked, self.mass = np.sum(sums, axis=0)
        before = self.leak
        self.leak = self.mass - self.damping * linked
        self.change = float(change.sum())
        residuals = self.damping * change + np.abs(self.leak - before)
        worst = float((residuals[: self.count] / self.mass[: self.count]).max())
        return new_round(worst, (worst + self.rounding + ROUNDING) / (1 - self.damping))

    def columns(self) -> Sequence[Sequence[Array]]:
        ranks = np.empty((self.count, len(self.share)))

        def transpose(block: Block) -> None:
            for start in range(block.first, block.rows.stop, _ROWS_IN_CACHE):
                rows = slice(start, min(start + _ROWS_IN_CACHE, block.rows.stop))
                np.divide(self.sent[rows, : self.count].T, self.share[rows], out=ranks[:, rows])
                ranks[:, rows] /= self.mass[: self.count, None]

        for wave in self.waves:
            self.workers.map(transpose, wave)
        return [[of_query] for of_query in ranks]
