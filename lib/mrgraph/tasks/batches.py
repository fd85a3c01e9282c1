"""Many binary records of any lengths in two arrays, so that a task handles them without a loop in Python."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mrgraph.arrays import Array, offsets_of
from mrgraph.kernels import loops

BATCH_BYTES = 1 << 20  # A batch is about this large, or else one record. It then stays in the processor's cache.


@dataclass(frozen=True)
class Records:
    data: Array  # These are the records' bytes, end to end.
    offsets: Array

    @classmethod
    def of(cls, heads: Array, tails: Records | None = None) -> Records:
        """Make a record of each item of an array, followed by its tail if there are any."""
        count = len(heads)
        size = heads.itemsize
        head_bytes = np.ascontiguousarray(heads).view(np.uint8)
        head_starts = np.arange(0, (count + 1) * size, size)
        if tails is None or not len(tails.data):
            return cls(head_bytes, head_starts)
        starts = np.empty(2 * count, np.int64)
        offsets = np.empty(2 * count + 1, np.int64)
        starts[::2] = head_starts[:-1]
        starts[1::2] = tails.offsets[:-1] + len(head_bytes)
        offsets[::2] = head_starts + tails.offsets
        offsets[1::2] = offsets[:-1:2] + size
        return cls(loops.take_spans(np.concatenate([head_bytes, tails.data]), starts, offsets), offsets[::2].copy())

    @classmethod
    def empty(cls, count: int) -> Records:
        """Make so many records of no bytes."""
        return cls(np.empty(0, np.uint8), np.zeros(count + 1, np.int64))

    @classmethod
    def joined(cls, batches: Sequence[Records]) -> Records:
        if len(batches) == 1:
            return batches[0]
        data = np.concatenate([np.empty(0, np.uint8), *(batch.data for batch in batches)])
        return cls(data, offsets_of(np.concatenate([np.empty(0, np.int64), *(batch.sizes for batch in batches)])))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[bytes]:
        return (self.data[start:end].tobytes() for start, end in itertools.pairwise(self.offsets.tolist()))

    @property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    @property
    def kinds(self) -> Array:
        """Return the first byte of each."""
        return self.data[self.offsets[:-1]]

    def split(self, head: np.dtype) -> tuple[Array, Records]:
        """Undo `of`."""
        if len(self.data) == len(self) * head.itemsize:
            return self.data.view(head), Records.empty(len(self))
        starts = self.offsets[:-1]
        head_offsets = np.arange(0, (len(self) + 1) * head.itemsize, head.itemsize)
        tail_offsets = self.offsets - head_offsets
        tails = Records(loops.take_spans(self.data, starts + head.itemsize, tail_offsets), tail_offsets)
        return loops.take_spans(self.data, starts, head_offsets).view(head), tails

    def take(self, chosen: Array) -> Records:
        """Return the records at these positions, or where this mask is true."""
        if chosen.dtype == bool and chosen.all():
            return self
        offsets = offsets_of(self.sizes[chosen])
        return Records(loops.take_spans(self.data, self.offsets[:-1][chosen], offsets), offsets)

    def __getitem__(self, stretch: slice) -> Records:
        offsets = self.offsets[stretch.start : stretch.stop + 1]
        return Records(self.data[offsets[0] : offsets[-1]], offsets - offsets[0])

    def stretches(self, more_bytes: int = 0) -> Iterator[slice]:
        """Cut the records into batches, given that each record is to grow by so many bytes."""
        ends = self.offsets + more_bytes * np.arange(len(self) + 1)
        start = 0
        while start < len(self):
            stop = max(int(np.searchsorted(ends, ends[start] + BATCH_BYTES, "right")) - 1, start + 1)
            yield slice(start, stop)
            start = stop
