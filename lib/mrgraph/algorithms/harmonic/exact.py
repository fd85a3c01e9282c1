"""Exact values on one machine, by a breadth-first search from every vertex, where that takes only seconds.

The searches go 256 at a time, with a bit for each (Then et al., "The More the Merrier: Efficient Multi-Source Graph
Traversal"). What they would cost is judged by the edges that a sample of them follows, and not by the clock, so a graph
gets the same answer on any machine.
"""

import itertools
from typing import NamedTuple

import numpy as np

from mrgraph import kernels, progress
from mrgraph.arrays import Array
from mrgraph.graph.adjacency import Adjacency
from mrgraph.model.partition import Partition
from mrgraph.threads import parallel_map

MOST_WORK = 3_000_000_000  # This is counted in edges followed, and takes one core about ten seconds.
_MOST_EDGES = 8_000_000  # Listing more, only to try a sample, would be a waste.
_SHARES = 16  # The sums are added up in this many shares, whatever the threads.
_SLACK = 4  # The sample may be ahead of its allowance by the work of so many batches.
_BYTES_A_VERTEX = 128  # Each thread takes this much.
_SPARE_BYTES = 1 << 25
_KEPT_BITS = 43


class Distances(NamedTuple):
    sums: Array  # For each vertex, this is the sum of 1 / distance from all others.
    pairs: list[int]  # So many are at each distance from 1.


def if_affordable(part: Partition, counter_bytes: int) -> Distances | None:
    """Search a whole graph in the memory that its counters would take. Returns None if that would be slow."""
    room = (counter_bytes * part.size + _SPARE_BYTES) // (_BYTES_A_VERTEX * part.size)
    edge_count = sum(block.edge_count for block in part.blocks) + sum(edges.size for edges in part.pending)
    if not kernels.COMPILED or part.is_on_disk or not room or edge_count > _MOST_EDGES:
        return None
    lists = Adjacency.of([edges._replace(weights=None) for edges in part.edges()], part.size)
    at_once = kernels.native().SEARCHES_AT_ONCE
    batches = [(first, min(first + at_once, part.size)) for first in range(0, part.size, at_once)]
    sample, *others = (batches[share::_SHARES] for share in range(_SHARES))

    def searched(share: list[tuple[int, int]], allowance: int = 1 << 40) -> Distances | None:
        searcher = kernels.native().Searcher(lists.offsets, lists.targets)
        for done, (first, last) in enumerate(share):
            if not searcher.search(first, last, allowance * (done + _SLACK)):
                return None
        return Distances(searcher.sums, searcher.pairs)

    if (found := searched(sample, MOST_WORK // len(batches))) is None:
        return None
    with progress.step("searching from every vertex", len(others), "shares") as step:
        for more in step.counting(parallel_map(searched, others, min(part.workers.threads, room))):
            assert more
            found = _added(found, more)
    return found._replace(sums=_without_rounding_noise(found.sums))


def _added(one: Distances, other: Distances) -> Distances:
    pairs = itertools.zip_longest(one.pairs, other.pairs, fillvalue=0)
    return Distances(one.sums + other.sums, [*map(sum, pairs)])


def _without_rounding_noise(sums: Array) -> Array:
    """Equal values have been added up in different orders, and their rows should still go by name."""
    fractions, exponents = np.frexp(sums)
    return np.ldexp(np.round(np.ldexp(fractions, _KEPT_BITS)), exponents - _KEPT_BITS)
