"""A counter of a set of vertices, and how a round unites the counters along the edges.

A counter is HyperLogLog's, read as in Ertl, "New Cardinality Estimation Algorithms for HyperLogLog Sketches", or else a
set of bits, which is exact.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrgraph.algorithms.harmonic import kernels
from mrgraph.algorithms.harmonic.kernels import Receivers, Senders
from mrgraph.arrays import Array, Arrays, scrambled
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges
from mrgraph.model.boundary import Boundary, is_present
from mrgraph.model.partition import Partition, WholeGraph

ROWS_A_CALL = 1 << 15
LISTS_FROM = 128  # Only a tail is as long, and then lists of each vertex's edges are worth their time and memory.
_FEW_SENDERS = 0.05
_SEARCH_COST = 300  # Finding one sender in a block takes as long as passing over this many edges.
_MARK = np.uint8(64)  # A register is sent with this bit. It is often 10 or 13, which the shuffle would have to escape.
_ZEROS_SHIFT = 47  # A counter's sum has the number of its empty registers above this bit.


@dataclass(frozen=True)
class Counters:
    """The form of a run's counters, or of a slice of them."""

    total: int  # A whole counter has this many bytes.
    width: int
    is_set: bool

    def singletons(self, name_rank: Array, index: int) -> Array:
        """Return a slice of each vertex's counter of itself. It depends on the names, and not on the ids."""
        if self.is_set:
            places = name_rank.astype(np.int64) >> 3
            values = 1 << (name_rank & 7)
        else:
            mixed = scrambled(scrambled(name_rank.astype(np.uint64) + np.uint64(1)))
            places = (mixed >> np.uint64(48)).astype(np.int64) * self.total >> 16
            values = 33 - np.frexp((scrambled(mixed) >> np.uint64(32) | np.uint64(1)).astype(float))[1]
        counters = np.zeros((len(name_rank), self.width), np.uint8)
        rows = np.flatnonzero(places // self.width == index)
        counters[rows, places[rows] % self.width] = values[rows]
        return counters

    @cached_property
    def table(self) -> Array:
        """Return what each value of a byte adds to a counter's sum. Sums of integers are the same on all processors."""
        if self.is_set:
            return np.array([byte.bit_count() for byte in range(256)], np.uint64)
        return np.array([1 << _ZEROS_SHIFT, *(1 << 32 >> byte for byte in range(1, 256))], np.uint64)

    @cached_property
    def _of_zeros(self) -> tuple[Array, Array]:
        """Return the estimate's numerator, and Ertl's term of its denominator, for each number of empty registers."""
        share = np.arange(self.width + 1) / self.width
        sigma = share.copy()
        power = share
        for exponent in range(64):
            power = power * power
            sigma += power * 2.0**exponent
        bias = 1 + (1.08 - 0.58 * share) / self.width  # It goes from that of linear counting to that of HyperLogLog.
        return np.where(share < 1, self.width**2 / (2 * math.log(2)) / bias, 0), self.width * sigma

    def sizes(self, sums: Array) -> Array:
        if self.is_set:
            return sums.astype(float)
        zeros, rest = np.divmod(sums.astype(np.uint64), np.uint64(1 << _ZEROS_SHIFT))
        numerator, sigma = (terms.take(zeros.view(np.int64)) for terms in self._of_zeros)
        return numerator / (sigma + rest / 2.0**32)


class Links(NamedTuple):
    """A partition's edges, in the direction in which counters travel."""

    part: Partition
    is_backward: bool = False

    @property
    def boundary(self) -> Boundary:
        return self.part.boundary.reversed() if self.is_backward else self.part.boundary

    def _grow_inside(self, senders: Senders, receivers: Receivers, distance: int) -> None:
        """Unite the counters along the edges between its vertices. Along a tail, few send in each of many rounds."""
        part = self.part
        sending = np.flatnonzero(senders.is_sending).astype(np.uint32)
        stays_in_memory = isinstance(part, WholeGraph) and not part.is_on_disk
        if stays_in_memory and distance > LISTS_FROM and len(sending) < _FEW_SENDERS * part.size:
            found = (lists.edges_from(sending) for lists in (part.in_lists if self.is_backward else part.out_lists))
            chunks: Sequence[Edges] = [Edges(sending[edges.sources], edges.targets) for edges in found]
        else:

            def along(block: Block) -> None:
                kernels.grow_along_block(block.for_sources(sending, _SEARCH_COST), senders, receivers)

            part.workers.sweep(along, part.transposed_blocks if self.is_backward else part.blocks)
            chunks = () if self.is_backward else part.pending  # The transposed blocks have those.
        for edges in chunks:
            kernels.grow_along_edges(edges, senders, receivers)

    def grow(self, senders: Senders, receivers: Receivers, inbox: Mapping[int, bytes], distance: int) -> int:
        """Unite the counters along all edges that end in the partition. Returns how many have come from others."""
        self._grow_inside(senders, receivers, distance)
        counters = self.boundary.received(inbox, ("u1", (receivers.old.shape[1],)), 0)
        if not receivers.is_set:
            counters &= ~_MARK
        others = Senders(counters, is_present(counters, 0))
        kernels.grow_along_edges(self.boundary.incoming.links(), others, receivers)
        return int(np.count_nonzero(others.is_sending))


def messages_of(balls: Arrays, boundary: Boundary, is_set: bool) -> Iterator[tuple[int, bytes]]:
    """Return the messages that take the counters which have grown to the other partitions."""
    side = boundary.outgoing
    counters = np.zeros((side.size, balls["counters"].shape[1]), np.uint8)
    receivers = Receivers(counters, counters, np.ones(side.size, bool), is_set)
    kernels.grow_along_edges(side.links(), Senders(balls["counters"], balls["has_grown"]), receivers)
    if not is_set:
        for start in range(0, side.size, ROWS_A_CALL):
            some = counters[start : start + ROWS_A_CALL]
            some |= _MARK * (some != 0)
    return boundary.messages(counters, 0)


def grown_rows(receivers: Receivers) -> list[Array]:
    """Return the rows that have grown, in batches for the threads."""
    rows = np.flatnonzero(receivers.has_grown)
    return [rows[start : start + ROWS_A_CALL] for start in range(0, len(rows), ROWS_A_CALL)]


def writable(file: Arrays) -> Arrays:
    return {name: np.require(array, requirements="W") for name, array in file.items()}
