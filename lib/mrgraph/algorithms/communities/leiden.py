"""Leiden on modularity (Traag, Waltman and van Eck, "From Louvain to Leiden: Guaranteeing Well-Connected Communities").

An iteration goes up through levels. On each, vertices *move* to the community that raises modularity most. Each
community is then *refined* into clusters, which grow only along edges, and those are *contracted* to the next level's
vertices. It ends when each community is one vertex, so every community is connected. Refining is greedy and not random,
as in Sahu, "GVE-Leiden: Fast Leiden Algorithm for Community Detection in Shared Memory Setting".

The result does not depend on the threads. They only propose moves for a batch of vertices, and one thread makes them in
order. Communities are refined each by itself, and clusters contracted likewise.

A vertex's *volume* is the weight of its edges. `scale` is the resolution over the volume of the whole graph.
"""

from __future__ import annotations

import itertools
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.algorithms.communities import kernels
from mrgraph.arrays import Array, offsets_of, stable_order
from mrgraph.errors import InputError
from mrgraph.graph.adjacency import Adjacency, joined_lists, ranges_of
from mrgraph.graph.names import inverse
from mrgraph.model.method import Aggregated, Aggregates, Method, Outcome, Superstep, summed
from mrgraph.model.partition import Partition, View
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting
from mrgraph.model.workers import Workers
from mrgraph.threads import parallel_map

MIN_GAIN = 0.002  # The run ends with an iteration that raises modularity by less than this share.
MAX_ITERATIONS = 10
LARGE = 10_000_000  # From so many edges on there are two iterations, which is the default of igraph and leidenalg.
NO_LABEL = np.iinfo(np.uint32).max
_MIN_PASS_GAIN = 0.01  # A level's moves end with a pass that adds less than this share to the iteration's gain.
_MAX_PASSES = 20
_BATCHES = 64  # The more there are in a pass, the fewer proposals are out of date.
_MIN_BATCH = 1 << 14
_MAX_BATCH = 1 << 19
_NONE = np.empty(0, np.uint32)


class Level(NamedTuple):
    lists: Adjacency  # Loops in them are ignored. They count only in the volumes.
    volume: Array


class _Accumulator(NamedTuple):
    """One thread's sparse accumulator, in which it sums a vertex's edges by label."""

    sums: Array
    labels: Array

    @classmethod
    def for_labels(cls, count: int) -> _Accumulator:
        return cls(np.zeros(count), np.empty(count + 1, np.uint32))


def volumes(lists: Adjacency, size: int) -> Array:
    """Return those of the first so many vertices."""
    if lists.weights is None:
        return lists.degrees[:size].astype(float)
    volume = np.zeros(size)
    is_linked = lists.degrees[:size] > 0
    with np.errstate(over="ignore"):
        volume[is_linked] = np.add.reduceat(lists.weights[: lists.offsets[size]], lists.offsets[:size][is_linked])
    return volume


def total_of(volume: Array) -> float:
    with np.errstate(over="ignore"):  # `scale_for` refuses such weights.
        return float(volume.sum())


def scale_for(resolution: float, volume: float) -> float:
    if volume and not 1e-300 < volume < 1e300:
        raise InputError(f"the weights add up to {volume / 2:g}, which modularity cannot be computed with; scale them")
    return resolution / volume if volume else 0.0


def move(
    level: Level,
    community: Array,
    totals: Array,
    scale: float,
    size: int,
    workers: Workers,
    gained: float = 0,
    fixed: Array = _NONE,
) -> float:
    """Move the first so many vertices while that pays, and add their gain to `gained`. The arrays change in place.

    The `fixed` vertices do not move.
    """
    moving = kernels.Moving(*level, scale, community, totals, np.ones(len(community), bool))
    degrees = level.lists.degrees
    accumulators = [_Accumulator.for_labels(len(totals)) for _ in range(workers.threads)]
    for _ in range(_MAX_PASSES):
        moving.is_active[fixed] = False
        active = np.flatnonzero(moving.is_active[:size]).astype(np.uint32)
        gain = 0.0
        costs = degrees[active]
        for rows in ranges_of(costs, min(max(costs.sum() // _BATCHES, _MIN_BATCH), _MAX_BATCH)):
            gain += _move_batch(moving, active[rows], costs[rows], workers, accumulators)
        gained += gain
        if gain <= _MIN_PASS_GAIN * gained:
            break
    return gained


def _move_batch(
    moving: kernels.Moving, vertices: Array, costs: Array, workers: Workers, accumulators: list[_Accumulator]
) -> float:
    moving.is_active[vertices] = False
    best = np.empty(len(vertices), np.uint32)
    lead = np.empty(len(vertices))
    ends = np.cumsum(costs + 8)
    threads = min(workers.threads, ends[-1] // _MIN_BATCH + 1)
    bounds = np.searchsorted(ends, np.arange(threads + 1) * ends[-1] // threads, "right")
    shares = [slice(*pair) for pair in itertools.pairwise(bounds)]

    def propose(worker: int) -> None:
        share = shares[worker]
        kernels.propose_moves(moving, vertices[share], best[share], lead[share], accumulators[worker])

    workers.on_each(propose, threads)
    return kernels.apply_moves(moving, vertices, best, lead, accumulators[0])


def renumbered(labels: Array) -> tuple[Array, int]:
    """Number the labels that are in use from 0, in their order. Also return how many those are."""
    is_used = np.zeros(int(labels.max(initial=0)) + 1, bool)
    is_used[labels] = True
    numbers = np.cumsum(is_used, dtype=np.uint32)
    return numbers.take(labels) - np.uint32(1), int(numbers[-1])


def _grouped(labels: Array, count: int, lists: Adjacency, order: Array) -> tuple[Array, Array, list[slice]]:
    """Return the vertices by label and then in some order, where each label starts, and ranges for the threads."""
    members = order.take(stable_order(labels.take(order)))
    starts = offsets_of(np.bincount(labels, minlength=count))
    return members, starts, ranges_of(np.diff(offsets_of(lists.degrees.take(members))[starts]))


def _refined(level: Level, community: Array, count: int, scale: float, threads: int) -> tuple[Array, int]:
    """Light vertices go first. They gather around the heavy ones, which then do not join each other too soon."""
    by_volume = np.argsort(np.frexp(level.volume)[1].astype(np.int16), kind="stable").astype(np.uint32)
    members, starts, ranges = _grouped(community, count, level.lists, by_volume)
    cluster = inverse(members)

    def refine(some: slice) -> None:
        kernels.refine(*level, scale, members, starts[some.start : some.stop + 1], cluster)

    list(parallel_map(refine, ranges, threads))
    return renumbered(cluster)


def contracted(lists: Adjacency, cluster: Array, count: int, size: int, threads: int = 1) -> Adjacency:
    """Return the clusters' lists, made from those of the first so many vertices."""
    members, starts, ranges = _grouped(cluster[:size], count, lists, np.arange(size, dtype=np.uint32))
    accumulator_of = cache(lambda thread: _Accumulator.for_labels(count))

    def of_range(some: slice) -> tuple[Array, Array, Array]:
        accumulator = accumulator_of(threading.get_ident())
        return kernels.contract(lists, cluster, members, starts[some.start : some.stop + 1], some.start, accumulator)

    return Adjacency(*joined_lists(parallel_map(of_range, ranges, threads), count, len(lists.targets), float))


def iteration(level: Level, community: Array, scale: float, workers: Workers) -> tuple[Array, Level]:
    """Improve some communities. Returns the new ones, numbered from 0, and the level whose vertices they are."""
    community = community.copy()
    clusters = list[Array]()
    gained = 0.0
    while True:
        size = len(community)
        with progress.step(f"level {len(clusters) + 1}"):
            gained = move(level, community, np.bincount(community, level.volume, size), scale, size, workers, gained)
            community, count = renumbered(community)
            if count == size and clusters:
                break
            cluster, clustered = _refined(level, community, count, scale, workers.threads)
            if clustered == size and clusters:
                break
            above = np.empty(clustered, np.uint32)
            above[cluster] = community
            lists = contracted(level.lists, cluster, clustered, size, workers.threads)
            level = Level(lists, np.bincount(cluster, level.volume, clustered))
            community = above
            clusters.append(cluster)
    community = np.arange(size, dtype=np.uint32)
    for cluster in reversed(clusters):
        community = community.take(cluster)
    return community, level


def modularity(top: Level, volume: float, resolution: float) -> float:
    """Return that of a level's vertices as communities. The level has no loops, so all its edges are between them."""
    between = float(np.sum(top.lists.weights)) if top.lists.weights is not None else 0.0
    return 1 - between / volume - resolution * float(np.square(top.volume / volume).sum()) if volume else 0.0


def least_of(labels: Array, groups: Array, count: int) -> Array:
    least = np.full(count, NO_LABEL, np.uint32)
    np.minimum.at(least, groups, labels)
    return least


@dataclass
class Found(Aggregates):
    """What each iteration has given."""

    modularities: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)

    def gain(self, most_iterations: int) -> float:
        """Return the last iteration's gain, or 0 if the run should end."""
        *earlier, last = self.modularities
        gain = last - max(earlier) if earlier else 1.0
        return gain if gain > MIN_GAIN * abs(last) and len(self.modularities) < most_iterations else 0.0

    def fields(self, iteration: int) -> Mapping[str, Any]:
        return (
            {"modularity": self.modularities[iteration], "communities": self.counts[iteration]} if self.counts else {}
        )


class WholeLeiden(Method[Found]):
    """It is for one partition. A round is an iteration, and its change is the gain in modularity."""

    view = View(in_blocks=False, mirrors=True)
    aggregates_type = Found
    holds_own_labels = True

    def __init__(self, setting: Setting, resolution: float) -> None:
        super().__init__(setting)
        self.resolution = resolution

    def start(self, part: Partition) -> Outcome:
        assert part.name_rank is not None
        return Outcome((), {"state": {"x": part.name_rank}, "names": {"rank": part.name_rank}}, {})

    def step(self, part: Partition, superstep: Superstep[Found]) -> Outcome:
        lists = part.neighbourhood.lists
        level = Level(lists, volumes(lists, part.size))
        volume = total_of(level.volume)
        community, top = iteration(
            level, superstep.state["state"]["x"], scale_for(self.resolution, volume), part.workers
        )
        labels = least_of(superstep.state["names"]["rank"], community, len(top.volume)).take(community)
        totals = {"modularity": modularity(top, volume, self.resolution), "communities": len(top.volume)}
        return Outcome((), {"state": {"x": labels}}, totals | {"edges": len(lists.targets) // 2})

    def aggregate(self, last: Found, totals: Sequence[Totals]) -> Aggregated[Found]:
        whole = summed(totals)
        found = Found(whole, [*last.modularities, whole["modularity"]], [*last.counts, int(whole["communities"])])
        return Aggregated(found, found.gain(MAX_ITERATIONS if whole["edges"] < LARGE else 2), None)

    def report(self, aggregates: Found) -> Mapping[str, Any]:
        return aggregates.fields(-1)
