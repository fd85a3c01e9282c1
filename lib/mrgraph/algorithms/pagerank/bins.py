"""Fetches the values of far edges for many blocks at once, where the vector is too large for the cache.

After Beamer, Asanovic and Patterson, "Reducing PageRank Communication via Propagation Blocking". Alone, a block takes
one value from each cache line that it fetches. A group of blocks takes turns at a stretch of the vector while that is
in the cache, and each writes its values to its own bin, in the order of its edges. Far edges are sorted by source
already, so this needs no other layout, and the sums are the same to the bit.
"""

import threading
from collections.abc import Sequence

import numpy as np

from mrgraph import kernels
from mrgraph.arrays import Array, offsets_of
from mrgraph.graph.blocks import Block

FROM_BYTES = 1 << 23
_STRETCH_BYTES = 1 << 19  # A stretch fits a core's own cache.
_LINE_BYTES = 64


class Bins:
    """Each thread has its own."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._local = threading.local()
        self._groups: dict[int, list[Block]] = {}

    def start_wave(self, shares: Sequence[Sequence[Block]], sent: Array) -> None:
        """`shares` has each thread's blocks. `sent` does not change until the wave ends."""
        self._sent = sent
        self._groups = {}
        for share in shares if kernels.COMPILED and self._most_bytes and sent.nbytes >= FROM_BYTES else ():
            ends = offsets_of([len(block.far_sources) * sent.itemsize for block in share])[1:]
            numbers = (ends - 1) * -(-ends[-1:] // self._most_bytes) // np.maximum(ends[-1:], 1)
            for number in set(numbers.tolist()):
                group = [block for block, its_group in zip(share, numbers, strict=True) if its_group == number]
                if len(group) > 2 and sum(len(block.far_sources) for block in group) * _LINE_BYTES > 2 * sent.nbytes:
                    self._groups |= dict.fromkeys((block.first for block in group), group)

    def of(self, block: Block) -> Array | None:
        """Return a block's bin, or None where bins do not pay."""
        group = self._groups.get(block.first)
        local = self._local
        sent = self._sent
        if group is None:
            return None
        if getattr(local, "group", None) is not group:
            starts = offsets_of([len(member.far_sources) for member in group]).tolist()
            if len(getattr(local, "memory", ())) < starts[-1] * sent.itemsize:
                local.memory = local.bins = None  # They go first, so that both are not held.
                local.memory = np.empty(starts[-1] * sent.itemsize * 9 // 64 * 8 + 8, np.uint8)
            values = local.memory.view(sent.dtype)
            kernels.native().fill_bins(group, sent, values, _STRETCH_BYTES // sent.itemsize)
            local.group = group
            local.bins = {member.first: values[start:] for member, start in zip(group, starts, strict=False)}
        return local.bins[block.first]
