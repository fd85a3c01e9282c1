"""The bounded buffer of in-mapper combining."""

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.edges import run_starts
from mrgraph.model.program import Program

MAX_TARGETS = 1 << 21  # They take 24 MB, and a few times that while more are merged in.
MERGED_AT_ONCE = 1 << 20


class CombiningBuffer:
    def __init__(self, program: Program) -> None:
        self.program, self.is_full = program, False
        self._messages = [(np.empty(0, np.uint32), np.empty(0))]  # Those in the first batch have distinct targets.
        self._waiting = 0

    def add(self, targets: Array, values: Array) -> None:
        self._messages.append((targets.copy(), values))  # A view would keep the whole batch of vertices.
        self._waiting += len(targets)
        if self._waiting > MERGED_AT_ONCE:
            self._merge()

    def _merge(self) -> None:
        targets, values = map(np.concatenate, zip(*self._messages, strict=True))
        # With its position below each target, the sort is stable, and quicker than NumPy's stable one.
        keys = np.sort(targets.astype(np.uint64) << np.uint64(32) | np.arange(len(targets), dtype=np.uint64))
        targets = (keys >> np.uint64(32)).astype(np.uint32)
        starts = np.flatnonzero(run_starts(targets))
        self._messages = [(targets[starts], self.program.combine_all.reduceat(values[keys.astype(np.uint32)], starts))]
        self._waiting, self.is_full = 0, len(starts) >= MAX_TARGETS

    def drain(self) -> tuple[Array, Array]:
        """Return the distinct targets and the combined value of each, and empty the buffer."""
        self._merge()
        [(targets, values)] = self._messages
        self._messages, self.is_full = [(targets[:0].copy(), values[:0].copy())], False
        return targets, values
