"""Fetches the values of far edges for many blocks at once, where the vector is too large for the cache.

After Beamer, Asanovic and Patterson, "Reducing PageRank Communication via Propagation Blocking". Alone, a block takes
one value from each cache line that it fetches. A group of blocks takes turns at a stretch of the vector while that is
in the cache, and each writes its values to its own bin, in the order of its edges. Far edges are sorted by source
already, so this needs no other layout, and the sums are the same to the bit.
"""

import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mrgraph import kernels
from mrgraph.arrays import Array, offsets_of
from mrgraph.graph.blocks import Block

FROM_BYTES = 1 << 23
_STRETCH_BYTES = 1 << 19  # A stretch fits a core's own cache.
_LINE_BYTES = 64
_ROOM_TO_GROW = 1.125  # The next group may be a little larger.


class Bins:
    """Gives each block of a sweep the values of its far edges, where that is quicker than fetching them one by one."""

    def __init__(self, most_bytes: int) -> None:
        """Each thread may hold so many bytes of bins."""
        self._most_bytes = most_bytes
        self._of_thread = _ThreadsBins()
        self._groups: dict[int, list[Block]] = {}  # Each block that has a bin is known by its first row.

    def start_wave(self, shares: Sequence[Sequence[Block]], sent: Array) -> None:
        """Group the blocks of each thread's share. `sent` does not change until the wave ends."""
        self._sent = sent
        self._groups = {}
        if not kernels.COMPILED or not self._most_bytes or sent.nbytes < FROM_BYTES:
            return
        for share in shares:
            for group in self._groups_that_fit(share):
                if self._pays(group):
                    self._groups |= {block.first: group for block in group}

    def _groups_that_fit(self, blocks: Sequence[Block]) -> list[list[Block]]:
        """Cut a thread's blocks into as few groups of about equal size as its memory allows."""
        ends = list(itertools.accumulate(len(block.far_sources) * self._sent.itemsize for block in blocks))
        total = max(ends, default=0)
        count = math.ceil(total / self._most_bytes)
        groups = defaultdict(list)
        for block, end in zip(blocks, ends, strict=True):
            groups[(end - 1) * count // max(total, 1)].append(block)
        return list(groups.values())

    def _pays(self, group: list[Block]) -> bool:
        """Tell whether fetching a line for each of the group's edges would cost more than reading all values twice."""
        edges = sum(len(block.far_sources) for block in group)
        return len(group) > 2 and edges * _LINE_BYTES > 2 * self._sent.nbytes

    def of(self, block: Block) -> Array | None:
        """Return a block's bin, or None where bins do not pay."""
        group = self._groups.get(block.first)
        if group is None:
            return None
        if self._of_thread.group is not group:
            self._of_thread.fill(group, self._sent)
        return self._of_thread.bins[block.first]


class _ThreadsBins(threading.local):
    """The bins of the group that one thread is working on."""

    def __init__(self) -> None:
        self.group: list[Block] | None = None
        self.bins: dict[int, Array] = {}
        self._memory = np.empty(0)

    def fill(self, group: list[Block], sent: Array) -> None:
        starts = offsets_of([len(block.far_sources) for block in group]).tolist()
        needed = starts[-1] * sent.itemsize
        if self._memory.nbytes < needed:
            self.bins = {}
            del self._memory  # It goes first, so that the old and the new are not both held.
            self._memory = np.empty(math.ceil(_ROOM_TO_GROW * needed / 8))
        values = self._memory.view(sent.dtype)
        kernels.native().fill_bins(group, sent, values, _STRETCH_BYTES // sent.itemsize)
        self.group = group
        self.bins = {block.first: values[start:] for block, start in zip(group, starts, strict=False)}
