"""Threads that each take a fixed, edge-balanced range of blocks (Arai et al., section 5.2)."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from mrgraph.graph.blocks import Block, balanced_bounds
from mrgraph.results.report import Round

Outcome = TypeVar("Outcome")

WAVES = 4


class Workers:
    spare_bytes = 0  # A solver may take this much more memory for each thread, to be faster.

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pools = [ThreadPoolExecutor(1) for _ in range(threads - 1)]  # So a worker is always one thread.
        self._shares: dict[tuple[int, ...], list[list[Block]]] = {}

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._pools:
            pool.shutdown()

    def waves(self, blocks: Sequence[Block]) -> list[Sequence[Block]]:
        """Group the blocks that run together. Far edges see the new values of earlier waves.

        Waves depend on the graph alone, so the result does not depend on the threads. Even where few edges are far,
        a cycle of old values on them would slow all sweeps down.
        """
        count = min(WAVES, len(blocks))
        return [blocks[wave::count] for wave in range(count)]

    def annotate(self, record: Round) -> None:
        """Add to a round's record what there is to say of the workers."""

    def shares(self, blocks: Sequence[Block]) -> list[list[Block]]:
        key = tuple(map(id, blocks))  # A graph and its transpose may have blocks of the same rows.
        if key not in self._shares:
            bounds = balanced_bounds(np.array([block.cost for block in blocks]), self.threads)
            self._shares[key] = [list(blocks[start:end]) for start, end in itertools.pairwise(bounds)]
        return self._shares[key]

    def on_each(self, job: Callable[[int], Any], count: int) -> None:
        """Call job(worker) on the first workers. This thread is worker 0."""
        futures = [pool.submit(job, worker) for worker, pool in enumerate(self._pools[: count - 1], 1)]
        job(0)
        for future in futures:
            future.result()

    def map(self, function: Callable[[Block], Outcome], blocks: Sequence[Block]) -> list[Outcome]:
        """Return the outcomes in the order of the blocks, so that their sums do not depend on the number of threads."""
        shares = self.shares(blocks)
        outcomes = {}

        def work(worker: int) -> None:
            for block in shares[worker]:
                outcomes[block.first] = function(block)
                block.release()

        self.on_each(work, max(worker + 1 for worker, share in enumerate(shares) if share))
        return [outcomes[block.first] for block in blocks]

    def sweep(self, function: Callable[[Block], Outcome], blocks: Sequence[Block]) -> list[Outcome]:
        """Do as `map` does, for the pass that goes over the blocks' edges."""
        return self.map(function, blocks)
