"""Solves a random walk on some blocks by Gauss-Seidel sweeps with Anderson acceleration.

With damping d, teleport vector v and P the matrix of weight / out_weight, the system is

    y = c v + d (inflow + P y).

For a whole graph there is no inflow, and c is the mass that leaks from y in a step: c(y) = sum(y) - d * sum(y over
the vertices that have out-edges). Then the equation holds for every multiple of the answer, which is y / sum(y), and
the error in the total mass, which would shrink only by d a sweep, does not matter. For one partition, c and the inflow
come from outside and are fixed.

A sweep from x to y uses the new value on some edges and the old one on the others, U. So the residual of y is
d U (y - x) + (c(y) - c(x)) v, whose L1 norm is at most

    d * sum(|y - x| times each vertex's share of out-weight in U)  +  |c(y) - c(x)|.

Self loops are not in U, since each row is solved for its own. With l the share of a vertex's weight that is in its
loops, that takes its step 1 / (1 - d l) times as far. A crawl has many pages that link only to themselves, whose errors
would shrink only by d a sweep. Near edges to later rows are not in U either. The bound takes all others to be in it.

A power step contracts by d, so y / sum(y) is within residual / sum(y) / (1 - d) of the answer.

In a large graph whose edges are mostly far, a sweep waits on memory for what vertices send. While the residual is
large, that is kept in single precision, and its rounding is added to the bound. So is the most that a hub's sum can
lose to rounding, until the residual is so small that this matters. From then on, sums are careful and lose nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrgraph.algorithms.pagerank import kernels
from mrgraph.algorithms.pagerank.anderson import Anderson
from mrgraph.algorithms.pagerank.bins import Bins
from mrgraph.algorithms.pagerank.power import CARE_FROM, RandomWalk, plain_rounding
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.blocks import Block, mostly_far
from mrgraph.model.abilities import checked_vector
from mrgraph.model.partition import Partition

DEPTH = 5  # Each more saves a little on sweeps, and costs 8 bytes a vertex in memory and in every sweep.
SINGLE_FROM = 1 << 20  # Fewer vertices fit the cache in double precision.
SINGLE_ROUNDING = 2.0**-24
_FACTOR_ROUNDING = 2.0**-20  # This covers the single precision of both factors.
_ROWS_FOR_THREADS = 1 << 18  # One thread multiplies fewer in less time than it takes to share them out.


@dataclass
class SweepNumbers:
    """What a checkpoint keeps of a solver, beside its vectors."""

    anderson: Anderson
    weights: list[float]
    sweeps: int
    mass: float


class RowFactors(NamedTuple):
    """The steps of a block's rows are multiplied by these."""

    gain: Array  # A row goes on by this many steps, which solves for its self loops.
    stale: Array  # This much of its step counts in the residual.


def _row_factors(block: Block, share: Array, damping: float) -> RowFactors:
    share = share[block.rows]
    looped = np.zeros(block.size)
    fresh = np.zeros(block.size)
    kernels.add_fresh_weights(block, looped, fresh)
    kept = damping * np.minimum(looped * share, 1)  # So much of a row's value comes back to it along its loops.
    share_in_u = np.maximum(1 - (looped + fresh) * share, 0)
    stale = np.where(share > 0, (share_in_u + _FACTOR_ROUNDING) / (1 - kept), 0)
    gain = kept / (1 - kept)
    return RowFactors(gain.astype(np.float32), stale.astype(np.float32))


class GaussSeidel:
    """Solves the system above on a partition or a whole graph. Each `sweep` takes `y` nearer to the answer."""

    def __init__(
        self,
        walk: RandomWalk,
        part: Partition,
        start: Array,
        teleported: float | None = None,
        inflow: Array | None = None,
    ) -> None:
        """For one partition of several, `teleported` is c and `inflow` is what its edges from the others bring."""
        self.share = part.vertices.share
        self.damping = walk.damping
        self.teleport = walk.teleport(part.vertices)
        self.teleported = teleported
        self.inflow = inflow

        self.blocks = part.blocks
        self.workers = part.workers
        is_whole_graph = teleported is None
        if is_whole_graph:
            self.waves = self.workers.waves(self.blocks)
        else:  # A partition has one thread, so each block can have the new values of all before it.
            self.waves = [[block] for block in self.blocks]
        factors = self.workers.map(lambda block: _row_factors(block, self.share, self.damping), self.blocks)
        self._factors = {block.first: of_block for block, of_block in zip(self.blocks, factors, strict=True)}
        self._bins = Bins(self.workers.spare_bytes)

        size = len(self.share)
        self.y = start
        self.x = np.empty(size)
        self.sent = np.empty(size)
        self.mass = self.leak = self._mixed_mass = 0.0

        # The latest sweeps, in a ring. They are small differences, so single precision is enough.
        self.residuals, self.moves = np.zeros((2, DEPTH, size), np.float32)
        self.anderson = Anderson(DEPTH, self.damping)
        self.weights = [1.0]
        self.sweeps = 0

        self._rounding = plain_rounding(self.blocks, sum(edges.size for edges in part.pending))
        # With weights or a given c, the values could be too small for single precision.
        in_range = is_whole_graph and all(block.far_weights is None for block in self.blocks)
        self._may_round = in_range and size >= SINGLE_FROM and mostly_far(self.blocks)

    def checkpoint(self) -> tuple[SweepNumbers, Arrays]:
        numbers = SweepNumbers(self.anderson, self.weights, self.sweeps, self.mass)
        return numbers, {"y": self.y, "residuals": self.residuals, "moves": self.moves}

    def restore(self, numbers: SweepNumbers, vectors: Arrays) -> None:
        self.anderson = numbers.anderson
        self.weights = numbers.weights
        self.sweeps = numbers.sweeps
        self.mass = numbers.mass
        self.y = checked_vector(vectors, "y", self.y.dtype, self.y.shape)
        self.residuals = checked_vector(vectors, "residuals", np.float32, self.residuals.shape)
        self.moves = checked_vector(vectors, "moves", np.float32, self.moves.shape)

    def _latest_slots(self, count: int) -> list[int]:
        """Return the places in the ring of so many latest sweeps, oldest first."""
        return [sweep % self.anderson.depth for sweep in range(self.sweeps - count, self.sweeps)]

    def _mix(self) -> float:
        """Set x, and what it sends, to the mix of the latest results. Returns c(x)."""
        # sum(a[i] y[i]) is the last y, less each move times the weights of the results before it.
        factors = np.zeros(self.anderson.depth)
        factors[self._latest_slots(len(self.weights) - 1)] = np.cumsum(self.weights)[:-1]

        def extrapolate(block: Block) -> tuple[float, float]:
            rows = block.first, block.first + block.size
            return kernels.extrapolate(self.y, self.moves, factors, self.share, self.x, self.sent, *rows)

        linked, mass = np.sum(self.workers.map(extrapolate, self.blocks), axis=0)
        self._mixed_mass = float(mass)
        return float(mass - self.damping * linked)

    def _relax(self, leak: float) -> float:
        """Sweep from x, whose c(x) is `leak`. Returns the bound on the residual of y."""
        c = leak if self.teleported is None else self.teleported
        slot = self.sweeps % self.anderson.depth
        careful = self.is_careful
        self.sweeps += 1
        count = min(self.sweeps, self.anderson.depth)
        vectors = self.inflow, self.share, self.sent, self.x, self.y, self.residuals[slot], self.moves[slot]

        def relax(block: Block) -> tuple[float, ...]:
            factors = self._factors[block.first]
            binned = None if careful else self._bins.of(block)
            sums = kernels.relax(block, self.damping, c, self.teleport, factors, *vectors, careful, binned)
            return *sums, *kernels.products(self.residuals, count, slot, block.first, block.first + block.size)

        sums = []
        for wave in self.waves:
            self._bins.start_wave(self.workers.shares(wave), self.sent)
            sums += self.workers.sweep(relax, wave)
            if wave is not self.waves[-1]:
                self._publish(wave)
        change, linked, self.mass, *products = np.sum(sums, axis=0).tolist()
        self.leak = self.mass - self.damping * linked
        residual = self.damping * change
        if self.teleported is None:
            residual += abs(self.leak - c)
        if self.sent.dtype == np.float32:
            residual += SINGLE_ROUNDING * (linked + self._mixed_mass)
        self.weights = self.anderson.weights([products[slot] for slot in self._latest_slots(count)], residual)
        return residual if careful else residual + self._rounding * self.mass

    def _publish(self, wave: Sequence[Block]) -> None:
        """Let the later waves see this one's new values."""

        def publish(block: Block) -> None:
            np.multiply(self.y[block.rows], self.share[block.rows], out=self.sent[block.rows])

        if sum(block.size for block in wave) >= _ROWS_FOR_THREADS:
            self.workers.map(publish, wave)
        else:
            for block in wave:
                publish(block)

    @property
    def is_careful(self) -> bool:
        """Tell whether the next sweep will use careful sums."""
        residual = self.anderson.last_norm
        return residual is not None and residual <= CARE_FROM * self._rounding * self.mass

    def _is_far_from_rounding(self) -> bool:
        """Tell whether single precision would hardly add to the residual.

        At worst, rounding keeps the residual 1 / (1 - d) times above itself. The envelope ends such a stall.
        """
        noise = 4 * SINGLE_ROUNDING * self.mass
        residual = self.anderson.last_norm
        envelope = self.anderson.envelope
        return residual is None or envelope is None or min(residual, envelope * (1 - self.damping)) > noise

    def sweep(self, inflow_from: Callable[[Array], Array] | None = None) -> float:
        """Sweep once, and return a bound on the residual.

        `inflow_from` multiplies what x sends by edges outside the blocks, which are part of U.
        """
        is_coarse = self._may_round and not inflow_from and self._is_far_from_rounding()
        precision = np.float32 if is_coarse else np.float64
        if self.sent.dtype != precision:
            self.sent = np.empty(len(self.sent), precision)
        leak = self._mix()
        if inflow_from:
            self.inflow = inflow_from(self.sent)
        return self._relax(leak)
