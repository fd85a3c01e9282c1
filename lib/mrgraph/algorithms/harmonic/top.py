"""Makes the rows of --top exact, once every vertex has an estimate, by searching backward from the candidates.

offer   Each partition offers the vertices that could have the highest values, and the driver chooses a batch.
seed    Each candidate gets one bit of a counter,
spread  which goes back along the edges, a distance a round. The vertices that gain it are at that distance.

A vertex could have its estimate times a factor, which starts at four standard errors. Vertices that are reached by the
same others have the same last counter, and are off by nearly the same factor, so a batch narrows that for their group.
The search ends when no vertex is left that could enter the top.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Literal

import numpy as np

from mrgraph.algorithms.harmonic import kernels
from mrgraph.algorithms.harmonic.counters import Links, grown_rows, messages_of, writable
from mrgraph.algorithms.harmonic.kernels import Receivers, Senders
from mrgraph.arrays import Array
from mrgraph.model.method import Outcome, State, summed
from mrgraph.model.partition import Partition
from mrgraph.model.program import Totals
from mrgraph.threads import parallel_map

MOST_CANDIDATES = 8192  # At most so many are searched beyond --top. In a ring, every vertex would be one.
_MOST_BYTES = 128
_STANDARD_ERRORS = 4
_LEAST_SAMPLE = 32  # It takes so many of a group in one batch to narrow its factor.
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
_NO_SUMS = np.zeros(256, np.uint64)


@dataclass
class Candidate:
    vertex: int
    estimate: float
    group: float  # This is the size that its last counter gave.
    value: float = 0.0  # It is exact once the batch has ended.


@dataclass
class Search:
    width: int  # A counter has this many bytes.
    move: Literal["offer", "seed", "spread"] = "offer"
    distance: int = 0
    batch: list[Candidate] = field(default_factory=list)
    searched: int = 0
    best: list[float] = field(default_factory=list)  # These are the values of the top so far, largest first.
    factors: dict[float, float] = field(default_factory=dict)  # It has those of the groups that have been narrowed.
    is_settled: bool | None = None  # It is None until the end, and False if candidates were left then.

    @classmethod
    def within(cls, width: int) -> "Search":
        """Return a new one, whose counters take no more room than the estimates' did."""
        return cls(min(width, _MOST_BYTES))


@dataclass
class TopSearch:
    top: int
    error: float  # This is the estimates' relative standard error.

    def step(self, part: Partition, state: State, inbox: Mapping[int, bytes], search: Search) -> Outcome:
        if search.move == "offer":
            return self._offer(part, state, search)
        return _seed(part, search) if search.move == "seed" else _spread(part, state, inbox, search.distance)

    def _offer(self, part: Partition, state: State, search: Search) -> Outcome:
        """Keep the last batch's values, and offer the vertices that could still enter the top."""
        estimates = state["state"]["x"]
        if "top" in state:
            known = writable(state["top"])
        else:
            known = {"groups": state["balls"]["sizes"], "values": np.full(part.size, -1.0)}
        for _, row, candidate in _own(part, search):
            known["values"][row] = candidate.value
        factors = np.full(part.size, math.exp(_STANDARD_ERRORS * self.error))
        for group, factor in search.factors.items():
            factors[known["groups"] == group] = factor
        most = estimates * factors
        needed = search.best[-1] if len(search.best) == self.top else 0
        rows = np.flatnonzero((known["values"] < 0) & (most >= needed))
        rows = rows[np.lexsort((state["names"]["rank"][rows], -most[rows]))[: 8 * search.width]]
        offers = {"most": most, "rank": state["names"]["rank"], "estimate": estimates, "group": known["groups"]}
        totals = {
            f"{title} {part.first + row}": float(of[row]) for title, of in offers.items() for row in rows.tolist()
        }
        return Outcome((), {"top": known}, totals)

    def aggregate(self, last: Search, totals: Sequence[Totals]) -> tuple[Search, float]:
        """Return the next round's search, and the work that is left."""
        if last.move == "offer":
            return self._chosen(last, {key: value for of_part in totals for key, value in of_part.items()})
        if last.move == "seed":
            return replace(last, move="spread", distance=1), len(last.batch)
        whole = summed(totals)
        if not whole["change"]:
            return self._after_batch(last), len(last.batch)
        batch = [
            replace(candidate, value=candidate.value + whole.get(f"bit {bit}", 0) / last.distance)
            for bit, candidate in enumerate(last.batch)
        ]
        return replace(last, batch=batch, distance=last.distance + 1), whole["change"]

    def _chosen(self, last: Search, offers: Totals) -> tuple[Search, float]:
        offered = [int(key.removeprefix("most ")) for key in offers if key.startswith("most ")]
        if not offered or last.searched >= self.top + MOST_CANDIDATES:
            return replace(last, batch=[], is_settled=not offered), 0
        offered.sort(key=lambda vertex: (-offers[f"most {vertex}"], offers[f"rank {vertex}"]))
        chosen = offered[: 8 * last.width]
        batch = [Candidate(vertex, offers[f"estimate {vertex}"], offers[f"group {vertex}"]) for vertex in chosen]
        return replace(last, move="seed", batch=batch, searched=last.searched + len(batch)), len(batch)

    def _after_batch(self, last: Search) -> Search:
        best = sorted([*last.best, *(candidate.value for candidate in last.batch)], reverse=True)[: self.top]
        ratios = defaultdict(list)
        factors = dict(last.factors)
        for candidate in last.batch:
            if candidate.estimate:
                ratios[candidate.group].append(candidate.value / candidate.estimate)
        for group, seen in ratios.items():
            if len(seen) >= _LEAST_SAMPLE:
                # One that is still to come may be as far above the highest as that is above the median.
                factors[group] = max(factors.get(group, 0), max(seen) ** 2 / median(seen))
        return replace(last, move="offer", best=best, factors=factors)


def _own(part: Partition, search: Search) -> list[tuple[int, int, Candidate]]:
    """Return the partition's candidates, each after its bit and its row."""
    rows = ((bit, candidate.vertex - part.first, candidate) for bit, candidate in enumerate(search.batch))
    return [(bit, row, candidate) for bit, row, candidate in rows if 0 <= row < part.size]


def _seed(part: Partition, search: Search) -> Outcome:
    balls: dict[str, Array] = {
        "counters": np.zeros((part.size, search.width), np.uint8),
        "has_grown": np.zeros(part.size, bool),
    }
    for bit, row, _ in _own(part, search):
        balls["counters"][row, bit // 8] = 1 << bit % 8
        balls["has_grown"][row] = True
    return Outcome(messages_of(balls, part.boundary.reversed(), is_set=True), {"balls": balls}, {})


def _spread(part: Partition, state: State, inbox: Mapping[int, bytes], distance: int) -> Outcome:
    """Take the bits one edge further back, and count for each the vertices that have gained it."""
    balls = writable(state["balls"])
    receivers = Receivers(balls["counters"], np.empty_like(balls["counters"]), np.zeros(part.size, bool), is_set=True)
    backward = Links(part, is_backward=True)
    received = backward.grow(Senders(balls["counters"], balls["has_grown"]), receivers, inbox, distance)

    def adopt(rows: Array) -> Array:
        by_byte = kernels.count_gained_bytes(receivers.old, receivers.grown, rows)
        kernels.adopt_counters(receivers.old, receivers.grown, rows, _NO_SUMS)
        return (by_byte[:, :, None] * _BITS).sum(axis=1).ravel()

    gains = sum(parallel_map(adopt, grown_rows(receivers), part.workers.threads), np.zeros(1, np.int64))
    totals: Totals = {f"bit {bit}": count for bit, count in enumerate(gains.tolist()) if count}
    totals["change"] = int(np.count_nonzero(receivers.has_grown))
    balls["has_grown"] = receivers.has_grown
    return Outcome(messages_of(balls, backward.boundary, is_set=True), {"balls": balls}, totals, received)
