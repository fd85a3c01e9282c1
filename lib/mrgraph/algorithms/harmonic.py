"""Harmonic centrality. Returns for each vertex the sum of 1 / distance from all others, largest first.

This is HyperBall (Boldi and Vigna, "In-Core Computation of Geometric Centralities with HyperBall"). Each vertex has a
counter of its *ball*, the vertices that reach it within some distance. In each round it unites that with the counters
of its in-neighbours that have changed, and what its ball gains is at that round's distance. The counters are
HyperLogLog's, read as in Ertl, "New Cardinality Estimation Algorithms for HyperLogLog Sketches". In a small graph they
are sets of bits, and exact.

Where whole counters would not fit a task, they are cut into slices, which are run one after another. Each vertex is
counted in one slice, so the slices' results add up.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.algorithms import checks
from mrgraph.arrays import Array, Arrays, scrambled
from mrgraph.errors import InputError
from mrgraph.graph.budget import MemoryNeed
from mrgraph.kernels import loops
from mrgraph.model.algorithm import Algorithm, Flag
from mrgraph.model.boundary import is_present
from mrgraph.model.method import Aggregated, Aggregates, Method, Outcome, State, Superstep, summed
from mrgraph.model.partition import Partition, WholeGraph
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting
from mrgraph.results.columns import Column
from mrgraph.results.report import Report
from mrgraph.threads import parallel_map

REGISTERS = 128
EXACT_VERTICES = 8192  # A graph with no more than this is small, as is one whose sets are no larger than its counters.
MAX_COUNTER_BYTES = 400_000_000  # A task holds this much of counters, its boundary's included, or the thinnest slices.
_MIN_WIDTH, _MAX_REGISTERS = 16, 1 << 16
_ZEROS_SHIFT = 47  # A counter's sum has the number of its empty registers above this bit.
_ROWS_A_CALL = 1 << 15
_SAMPLES = 16  # --verify searches from so many vertices.


@dataclass(frozen=True)
class _Counters:
    """The form of a run's counters, or of a slice of them."""

    total: int  # A whole counter has this many bytes.
    width: int
    is_set: bool

    def singletons(self, name_rank: Array, index: int) -> Array:
        """Return a slice of each vertex's counter of itself. It depends on the names, and not on the ids."""
        if self.is_set:
            places, values = name_rank.astype(np.int64) >> 3, 1 << (name_rank & 7)
        else:
            mixed = scrambled(scrambled(name_rank.astype(np.uint64) + np.uint64(1)))
            places = (mixed >> np.uint64(48)).astype(np.int64) * self.total >> 16
            values = 33 - np.frexp((scrambled(mixed) >> np.uint64(32) | np.uint64(1)).astype(float))[1]
        counters, rows = np.zeros((len(name_rank), self.width), np.uint8), np.flatnonzero(places // self.width == index)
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
        sigma, power = share.copy(), share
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


class _Senders(NamedTuple):
    counters: Array
    is_sending: Array


class _Receivers(NamedTuple):
    old: Array
    grown: Array
    has_grown: Array
    is_set: bool


@dataclass
class Radius(Aggregates):
    width: int
    slice: int = 0
    distance: int = 0  # The round at distance 0 only makes a slice's counters.
    pairs: list[float] = field(default_factory=list)  # So many have been found at each distance from 1.


class HyperBall(Method[Radius]):
    """A round's change is the number of counters that have grown."""

    aggregates_type = Radius

    def __init__(self, setting: Setting, registers: int) -> None:
        super().__init__(setting)
        vertices = setting.bounds[-1]
        self.is_exact = vertices <= max(EXACT_VERTICES, 8 * registers)
        self.counter_bytes = max(1 << ((vertices - 1) // 8).bit_length(), _MIN_WIDTH) if self.is_exact else registers
        self._grown = np.empty((0, 0), np.uint8)  # One machine uses the same space in all rounds.

    def start(self, part: Partition) -> Outcome:
        assert part.name_rank is not None
        counters = 2 * (part.size + part.boundary.incoming.size + part.boundary.outgoing.size)
        return Outcome((), {"names": {"rank": part.name_rank}, "state": {"x": np.zeros(part.size)}}, {"held": counters})

    def first_aggregates(self, totals: Sequence[Totals]) -> Radius:
        width, held = self.counter_bytes, max(of_part["held"] for of_part in totals)
        while self.setting.partitions > 1 and width > _MIN_WIDTH and width * held > MAX_COUNTER_BYTES:
            width //= 2
        return Radius({}, width)

    def step(self, part: Partition, superstep: Superstep[Radius]) -> Outcome:
        _, state, inbox, radius = superstep
        form, x = _Counters(self.counter_bytes, radius.width, self.is_exact), _writable(state["state"])["x"]
        if radius.distance:
            balls = _writable(state["balls"])
            if self._grown.shape != balls["counters"].shape:
                self._grown = np.empty_like(balls["counters"])
            receivers = _Receivers(balls["counters"], self._grown, np.zeros(part.size, bool), form.is_set)
            received = self._grow(part, _Senders(balls["counters"], balls["has_grown"]), receivers, inbox)
        else:
            counters, received = form.singletons(state["names"]["rank"], radius.slice), 0
            balls = {"counters": counters, "sizes": np.zeros(part.size)}
            receivers = _Receivers(counters, counters, np.ones(part.size, bool), form.is_set)

        def adopt(rows: Array) -> float:
            sizes = form.sizes(loops.adopt_counters(receivers.old, receivers.grown, rows, form.table))
            gains, balls["sizes"][rows] = sizes - balls["sizes"][rows], sizes
            if radius.distance:
                x[rows] += gains / radius.distance
            return float(gains.sum())

        balls["has_grown"], rows = receivers.has_grown, np.flatnonzero(receivers.has_grown)
        batches = [rows[start : start + _ROWS_A_CALL] for start in range(0, len(rows), _ROWS_A_CALL)]
        totals = {"pairs": sum(parallel_map(adopt, batches, part.workers.threads)), "change": len(rows)}
        return Outcome(self._messages(part, balls, form), {"state": {"x": x}, "balls": balls}, totals, received)

    @staticmethod
    def _grow(part: Partition, senders: _Senders, receivers: _Receivers, inbox: Mapping[int, bytes]) -> int:
        """Unite the counters along all edges that end in the partition. Returns how many have come from others."""
        part.workers.sweep(lambda block: loops.grow_along_block(block, senders, receivers), part.blocks)
        for edges in part.pending:
            loops.grow_along_edges(edges, senders, receivers)
        counters = part.boundary.received(inbox, ("u1", (receivers.old.shape[1],)), 0)
        others = _Senders(counters, is_present(counters, 0))
        loops.grow_along_edges(part.boundary.incoming.links(), others, receivers)
        return int(np.count_nonzero(others.is_sending))

    @staticmethod
    def _messages(part: Partition, balls: Arrays, form: _Counters) -> Iterator[tuple[int, bytes]]:
        side = part.boundary.outgoing
        counters = np.zeros((side.size, form.width), np.uint8)
        receivers = _Receivers(counters, counters, np.ones(side.size, bool), form.is_set)
        loops.grow_along_edges(side.links(), _Senders(balls["counters"], balls["has_grown"]), receivers)
        return part.boundary.messages(counters, 0)

    def aggregate(self, last: Radius, totals: Sequence[Totals]) -> Aggregated[Radius]:
        whole, pairs = summed(totals), list(last.pairs)
        if whole["change"]:
            if last.distance:
                pairs += [0.0] * (last.distance - len(pairs))
                pairs[last.distance - 1] += whole["pairs"]
            return Aggregated(replace(last, distance=last.distance + 1, pairs=pairs), whole["change"], None)
        slices_left = self.counter_bytes // last.width - last.slice - 1
        is_exact = self.is_exact and not slices_left
        return Aggregated(replace(last, slice=last.slice + 1, distance=0), slices_left, 0.0 if is_exact else None)

    def result(self, part: Partition, state: State, aggregates: Radius) -> Sequence[Array]:
        self._grown = np.empty((0, 0), np.uint8)
        return [state["state"]["x"]]

    def report(self, aggregates: Radius) -> Mapping[str, Any]:
        """The mean and the effective diameter are over the pairs of distinct vertices that a path joins."""
        pairs, within = np.array(aggregates.pairs), np.cumsum([0.0, *aggregates.pairs])
        distances, is_joined = np.arange(len(within)), within[-1] > 0
        return {
            "expected_error": 0.0 if self.is_exact else 1.04 / math.sqrt(self.counter_bytes),
            "neighbourhood_function": (self.setting.bounds[-1] + within).tolist(),
            "mean_distance": float((distances[1:] * pairs).sum() / within[-1]) if is_joined else None,
            "effective_diameter": float(np.interp(0.9 * within[-1], within, distances)) if is_joined else None,
        }


def _writable(file: Arrays) -> Arrays:
    return {name: np.require(array, requirements="W") for name, array in file.items()}


class Harmonic(Algorithm):
    """Estimate each vertex's harmonic centrality, largest first."""

    flags = (Flag("registers", int, "N", f"a power of two; the error is 1.04 / sqrt(N) (default: {REGISTERS})"),)
    columns = (Column("value", descending=True),)
    task_cost = 2

    def __init__(self, registers: int = REGISTERS) -> None:
        self.registers = registers
        if not (_MIN_WIDTH <= registers <= _MAX_REGISTERS and registers.bit_count() == 1):
            raise InputError(
                f"--registers must be a power of two from {_MIN_WIDTH} to {_MAX_REGISTERS}, not {registers}"
            )

    def method(self, setting: Setting) -> Method[Radius]:
        return HyperBall(setting, self.registers)

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        return MemoryNeed(per_vertex=2 * self.registers + 100, per_edge=18)

    def comment(self, report: Report) -> None:
        if not report["converged"]:  # The longer distances are missing, so no error is known.
            return
        error, mean, diameter = report["expected_error"], report["mean_distance"], report["effective_diameter"]
        distances = f"; mean distance {mean:.2f}, effective diameter {diameter:.2f}" if mean else ""
        progress.say("%s%s", f"expected error {error:.1%}" if error else "exact values", distances)

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        """An estimate may be off by five standard errors, and by a few neighbours that share a register."""
        [values], lists = columns, checks.sorted_lists(checks.all_edges(whole).reversed(), whole.size)
        sampled = np.argsort(values, kind="stable")[np.unique(np.linspace(0, whole.size - 1, _SAMPLES).astype(int))]
        exact, error = values.copy(), report["expected_error"]
        for vertex in sampled:
            levels = enumerate(checks.levels(lists, np.array([vertex])))
            exact[vertex] = sum(len(level) / distance for distance, level in levels if distance)
        factor, slack = math.exp(5 * error) + 1e-9, 2 * bool(error)
        is_wrong = ~(np.maximum(values, exact) <= factor * np.minimum(values, exact) + slack)
        checks.refuse(whole, is_wrong, "is too far from what a breadth-first search gives")
        mean = float(np.mean(np.abs(values - exact)[sampled] / np.maximum(exact[sampled], 1)))
        return f"breadth-first searches to {len(sampled)} vertices differ by {mean:.1%} on average"
