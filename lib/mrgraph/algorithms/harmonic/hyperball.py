"""HyperBall (Boldi and Vigna, "In-Core Computation of Geometric Centralities with HyperBall").

Each vertex has a counter of its *ball*, the vertices that reach it within some distance. In each round it unites that
with the counters of its in-neighbours that have changed, and what its ball gains is at that round's distance. In a
small graph the counters are exact. The in-neighbours weigh most, so they are counted exactly in any graph.

Where whole counters would not fit a task, they are cut into slices, which are run one after another. Each vertex is
counted in one slice, so the slices' results add up.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mrgraph.algorithms.harmonic import exact, kernels
from mrgraph.algorithms.harmonic.counters import Counters, Links, grown_rows, messages_of, writable
from mrgraph.algorithms.harmonic.kernels import Receivers, Senders
from mrgraph.algorithms.harmonic.top import Search, TopSearch
from mrgraph.arrays import Array
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges
from mrgraph.model.method import Aggregated, Aggregates, Method, Outcome, State, Superstep, summed
from mrgraph.model.partition import Partition
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting
from mrgraph.threads import parallel_map

EXACT_VERTICES = 8192  # A graph with no more than this is small, as is one whose sets are no larger than its counters.
MAX_COUNTER_BYTES = 400_000_000  # A task holds this much of counters, its boundary's included, or the thinnest slices.
MIN_WIDTH = 16


@dataclass
class Radius(Aggregates):
    width: int
    slice: int = 0
    distance: int = 0  # The round at distance 0 only makes a slice's counters.
    pairs: list[float] = field(default_factory=list)  # So many have been found at each distance from 1.
    counts_neighbours: bool = False  # Distance 1 is counted apart, and what the counters gain there is passed over.
    is_searched: bool = False  # The values are exact from the start (exact.py).
    search: Search | None = None  # The estimates are done, and the rounds are those of top.py.


class HyperBall(Method[Radius]):
    """A round's change is the number of counters that have grown."""

    aggregates_type = Radius

    def __init__(self, setting: Setting, registers: int) -> None:
        super().__init__(setting)
        vertices = setting.bounds[-1]
        self.has_sets = vertices <= max(EXACT_VERTICES, 8 * registers)
        self.counter_bytes = max(1 << ((vertices - 1) // 8).bit_length(), MIN_WIDTH) if self.has_sets else registers
        self.error = 0.0 if self.has_sets else 1.04 / math.sqrt(registers)
        self._form = functools.cache(functools.partial(Counters, self.counter_bytes, is_set=self.has_sets))
        self._top = TopSearch(setting.top or 0, self.error)
        self._grown = np.empty((0, 0), np.uint8)  # One machine uses the same space in all rounds.

    def start(self, part: Partition) -> Outcome:
        assert part.name_rank is not None
        is_whole_and_large = part.size == self.setting.bounds[-1] and not self.has_sets
        if is_whole_and_large and (found := exact.if_affordable(part, 2 * self.counter_bytes)):
            pairs = {f"pairs {distance}": float(count) for distance, count in enumerate(found.pairs, 1)}
            return Outcome((), {"state": {"x": found.sums}}, {"farthest": len(pairs), **pairs})
        files = {"names": {"rank": part.name_rank}, "state": {"x": np.zeros(part.size)}}
        held = 2 * (part.size + part.boundary.incoming.size + part.boundary.outgoing.size)
        neighbours = _sums_along(part.boundary.outgoing.links(), np.ones(part.size), part.boundary.outgoing.size)
        messages = () if self.has_sets else part.boundary.messages(neighbours.astype(np.uint32), 0)
        return Outcome(messages, files, {"held": held})

    def first_aggregates(self, totals: Sequence[Totals]) -> Radius:
        width = self.counter_bytes
        if "farthest" in totals[0]:
            pairs = [totals[0][f"pairs {distance + 1}"] for distance in range(int(totals[0]["farthest"]))]
            return Radius({}, width, pairs=pairs, is_searched=True)
        held = max(of_part["held"] for of_part in totals)
        while self.setting.partitions > 1 and width > MIN_WIDTH and width * held > MAX_COUNTER_BYTES:
            width //= 2
        return Radius({}, width, counts_neighbours=not self.has_sets)

    def step(self, part: Partition, superstep: Superstep[Radius]) -> Outcome:
        _, state, inbox, radius = superstep
        if radius.is_searched:
            return Outcome((), {}, {})
        if radius.search:
            self._grown = np.empty((0, 0), np.uint8)
            return self._top.step(part, state, inbox, radius.search)
        form = self._form(radius.width)
        x = writable(state["state"])["x"]
        if radius.distance:
            balls = writable(state["balls"])
            grown = self._space_like(balls["counters"])
            receivers = Receivers(balls["counters"], grown, np.zeros(part.size, bool), form.is_set)
            senders = Senders(balls["counters"], balls["has_grown"])
            received = Links(part).grow(senders, receivers, inbox, radius.distance)
        else:
            counters = form.singletons(state["names"]["rank"], radius.slice)
            received = 0
            balls = {"counters": counters, "sizes": np.zeros(part.size)}
            receivers = Receivers(counters, counters, np.ones(part.size, bool), form.is_set)
        counts_gains = radius.distance > (1 if radius.counts_neighbours else 0)

        def adopt(rows: Array) -> float:
            sizes = form.sizes(kernels.adopt_counters(receivers.old, receivers.grown, rows, form.table))
            gains = sizes - balls["sizes"][rows]
            balls["sizes"][rows] = sizes
            if counts_gains:
                x[rows] += gains / radius.distance
            return float(gains.sum())

        balls["has_grown"] = receivers.has_grown
        pairs = sum(parallel_map(adopt, grown_rows(receivers), part.workers.threads))
        totals = {"pairs": pairs, "change": int(np.count_nonzero(receivers.has_grown))}
        if radius.counts_neighbours and radius.slice == radius.distance == 0:
            x = _in_neighbours(part, inbox)
            received = part.boundary.incoming.size
            totals["neighbours"] = float(x.sum())
        messages = messages_of(balls, part.boundary, form.is_set)
        return Outcome(messages, {"state": {"x": x}, "balls": balls}, totals, received)

    def _space_like(self, counters: Array) -> Array:
        """Return space for the grown counters. A task does not hold on to it, since it has yet to write its files."""
        if self.setting.partitions > 1:
            return np.empty_like(counters)
        if self._grown.shape != counters.shape:
            self._grown = np.empty_like(counters)
        return self._grown

    def aggregate(self, last: Radius, totals: Sequence[Totals]) -> Aggregated[Radius]:
        if last.is_searched:
            return Aggregated(last, 0, 0.0)
        if last.search:
            search, change = self._top.aggregate(last.search, totals)
            return Aggregated(replace(last, search=search), change, None)
        whole = summed(totals)
        if whole["change"]:
            following = replace(last, distance=last.distance + 1, pairs=_with_pairs(last, whole))
            return Aggregated(following, whole["change"], None)
        following = replace(last, slice=last.slice + 1, distance=0)
        if slices_left := self.counter_bytes // last.width - following.slice:
            return Aggregated(following, slices_left, None)
        if self.has_sets:
            return Aggregated(following, 0, 0.0)
        if self.setting.top:
            return Aggregated(replace(following, search=Search.within(last.width)), self.setting.top, None)
        return Aggregated(following, 0, None)

    def result(self, part: Partition, state: State, aggregates: Radius) -> Sequence[Array]:
        self._grown = np.empty((0, 0), np.uint8)
        is_over = aggregates.search and aggregates.search.is_settled is not None
        return [state["top"]["values"] if is_over else state["state"]["x"]]

    def report(self, aggregates: Radius) -> Mapping[str, Any]:
        """Return the figures on distances.

        The mean and the effective diameter are over the pairs of distinct vertices that a path joins.
        """
        pairs = np.array(aggregates.pairs)
        within = np.cumsum([0.0, *aggregates.pairs])
        distances = np.arange(len(within))
        is_joined = within[-1] > 0
        return {
            "expected_error": 0.0 if aggregates.is_searched else self.error,
            "neighbourhood_function": (self.setting.bounds[-1] + within).tolist(),
            "mean_distance": float((distances[1:] * pairs).sum() / within[-1]) if is_joined else None,
            "effective_diameter": float(np.interp(0.9 * within[-1], within, distances)) if is_joined else None,
            **({"top_is_settled": aggregates.search.is_settled} if aggregates.search else {}),
        }


def _with_pairs(last: Radius, whole: Totals) -> list[float]:
    """Return the number of pairs at each distance, with those of one more round."""
    if "neighbours" in whole:
        return [whole["neighbours"]]
    if last.distance <= (1 if last.counts_neighbours else 0):
        return last.pairs
    pairs = last.pairs + [0.0] * (last.distance - len(last.pairs))
    pairs[last.distance - 1] += whole["pairs"]
    return pairs


def _sums_along(edges: Edges, values: Array, size: int) -> Array:
    """Return for each target the sum of the values at its distinct sources."""
    distinct = edges._replace(weights=None).deduped()
    return np.bincount(distinct.targets, values[distinct.sources], size)


def _in_neighbours(part: Partition, inbox: Mapping[int, bytes]) -> Array:
    """Return how many other vertices have an edge to each. The messages count those in other partitions."""
    counts = np.zeros(part.size)
    counts += _sums_along(part.boundary.incoming.links(), part.boundary.received(inbox, np.uint32, 0), part.size)
    added = Edges.joined(edges._replace(weights=None) for edges in part.pending)

    def count(block: Block) -> None:
        ending_here = added.take((added.targets >= block.first) & (added.targets < block.first + block.size))
        edges = Edges.joined([block.released_edges()._replace(weights=None), ending_here]).deduped()
        counts[block.rows] += np.bincount(edges.targets[edges.sources != edges.targets] - block.first, None, block.size)

    part.workers.map(count, part.blocks)
    return counts
