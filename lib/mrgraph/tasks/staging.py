"""Staging turns a graph's partitions into a strategy's first input.

A partition holds the edges that end in it, and a strategy needs those that start in it too. So each job has a `split`,
which sends pieces of a partition to the others, and an `assemble`. They see one partition at a time, so the same two
run in the driver for a graph that it holds, and as a MapReduce job for one that it does not.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.graph.edges import BATCH_EDGES, Edges, in_batches
from mrgraph.graph.partitions import owners
from mrgraph.graph.scratch import Spool
from mrgraph.model.plan import Plan
from mrgraph.tasks.protocol import RoundSummary
from mrgraph.tasks.wire import Routed, RoutedBatches


class Staged(NamedTuple):
    """A partition as the first round needs it."""

    records: Routed | RoutedBatches
    state: dict[str, Arrays]  # It has "state", and "table" if the strategy starts with one.
    summary: RoundSummary


def vertex_arrays(out_weight: Array, name_rank: Array, edges: int) -> Arrays:
    """Return what `assemble` needs to know of a partition itself."""
    return {"out_weight": out_weight, "name_rank": name_rank, "edges": np.array([edges])}


def pieces_of(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, int, Edges]]:
    """Yield (source partition, target partition, edges) for the edges that end in a partition, in the method's view.

    Those from one other partition are one piece. No more than a piece is held, however many edges a hub has.
    """
    for other, piece in _by_source_partition(plan, partition, chunks):
        yield other, partition, piece
        if plan.method.view.both_ways:
            backward = piece.backward()
            if backward.size:
                yield partition, other, backward


def _by_source_partition(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Edges]]:
    bounds = np.array(plan.bounds)
    crossing = Spool[int]()
    for edges in map(plan.visible, in_batches(chunks, BATCH_EDGES)):
        for other, piece in edges.grouped(owners(bounds, edges.sources)):
            if other == partition:
                yield other, piece
            else:
                crossing.add_arrays(other, piece.arrays())
    for other in crossing:
        yield other, crossing.edges(other, plan.weighted)
