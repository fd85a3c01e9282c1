"""HITS (Kleinberg, "Authoritative Sources in a Hyperlinked Environment"). Returns authorities and hubs that sum to 1.

The authorities are the top eigenvector of A'A, and the hubs are A times that. Power steps can need hundreds of products
to find it, so this is Lanczos' method, from equal scores. Its rounds are in these phases:

restart    The next cycle starts from the best vector in the span of the last one's.
hubs       The newest vector is multiplied by A,
authority  and that by A'. What is new in the product is the next vector.

A cycle's first vector is held in double precision, and the rest, which only correct it, in single. The run ends on the
*residual* of a first vector: the L1 change that one more step of HITS would make to it.

The answer is not unique if the top eigenvalue is repeated, as it is for two like graphs side by side. A second start,
which is random, shows that by ending elsewhere. All vectors here are therefore pairs, with a column for each start.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from mrgraph.algorithms import checks
from mrgraph.algorithms.programs import gather
from mrgraph.arrays import Array, scrambled
from mrgraph.errors import InputError, MrgraphError, warn
from mrgraph.graph.blocks import Block
from mrgraph.graph.budget import MemoryNeed
from mrgraph.graph.edges import Edges
from mrgraph.kernels import loops
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.boundary import Boundary
from mrgraph.model.method import Aggregated, Aggregates, Method, Outcome, State, Superstep, summed
from mrgraph.model.partition import Partition, WholeGraph
from mrgraph.model.program import Program, Totals
from mrgraph.model.setting import Setting
from mrgraph.results.columns import Column
from mrgraph.results.report import Report

MAX_VECTORS = 24  # A cycle has at most this many.
_PRODUCT = Program()  # By default a program multiplies the matrix and a vector.
_SINGLE_PRECISION = 3e-8  # A cycle lowers its first residual by no more than this factor.
_MIN_GAP = 1e-7  # Eigenvalues that are closer than this share, or than --tol, count as the same.
_MIN_ANGLE = 1e-4  # The two starts' ends differ from here on. Below it, rounding could fake a second eigenvalue.
_MARGIN = 0.5  # A cycle aims at this share of the residual that is wanted, since it only has an estimate.


@dataclass
class Recurrence:
    """What is known of one start in this cycle. A vector is stored as it came, and divided by its norm when used."""

    norms: list[float] = field(default_factory=list)
    sums: list[float] = field(default_factory=list)
    quotients: list[float] = field(default_factory=list)  # They are Rayleigh's, and the tridiagonal matrix's diagonal.
    factors: list[float] = field(default_factory=list)  # They make the best vector from the stored ones.
    residual: float = 1.0  # It is that of the cycle's first vector.
    estimate: float = 1.0  # It is that of the best vector.
    is_done: bool = False  # It takes no more vectors in this cycle. They would be only rounding.

    def inverse_norm(self, index: int) -> float:
        return 0.0 if self.is_done or index < 0 else 1 / self.norms[index]

    def extended(self, norm: float, total: float, length: float | None, goal: float) -> "Recurrence":
        """Take in the next vector's norm and sum. With its L1 `length`, residuals are in L1, and otherwise in L2."""
        if self.is_done:
            return self
        value, vector = _top_eigenpair(self.quotients, self.norms[1:])
        factors = [weight / norm for weight, norm in zip(vector, self.norms, strict=True)]
        best_sum = sum(factor * total for factor, total in zip(factors, self.sums, strict=True))
        size = value * (1 if length is None else abs(best_sum))
        estimate = abs(vector[-1]) * (norm if length is None else length) / size if size else 0.0
        residual = estimate if len(vector) == 1 else self.residual
        is_done = estimate <= max(_MARGIN * goal, _SINGLE_PRECISION * residual) or len(vector) == MAX_VECTORS
        factors = [-factor if best_sum < 0 else factor for factor in factors]
        return Recurrence(
            [*self.norms, norm], [*self.sums, total], self.quotients, factors, residual, estimate, is_done
        )


def _top_eigenpair(diagonal: list[float], beside: list[float]) -> tuple[float, list[float]]:
    """Solve a symmetric tridiagonal matrix by squaring it, since LAPACK would round by the processor."""
    matrix = np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)
    power = matrix if matrix.any() else np.ones((1, 1))
    for _ in range(60):
        power = power / power.max()
        power = (power[:, :, None] * power).sum(axis=1)
    vector = power[np.argmax(np.diag(power))]
    vector = vector / np.sqrt(np.square(vector).sum())
    return float((matrix * vector * vector[:, None]).sum()), vector.tolist()


@dataclass
class Cycle(Aggregates):
    """Its totals are those of the cycle's first vector and first product, from which the result is made."""

    scale: float  # The weights are multiplied by this, so that no product overflows.
    starts: list[Recurrence]
    move: Literal["restart", "hubs", "authority"] = "hubs"
    index: int = 0  # This is the newest vector.
    is_unique: bool | None = None

    def pair(self, of: Any) -> Array:
        return np.array([of(start) for start in self.starts])


def _along(edges: Edges, pairs: Array, size: int) -> Array:
    return np.column_stack([gather.along(_PRODUCT, edges, column.astype(float), size) for column in pairs.T])


def _sent(boundary: Boundary, pairs: Array) -> Iterator[tuple[int, bytes]]:
    if boundary.outgoing.size:
        yield from boundary.messages(_along(boundary.outgoing.links(), pairs, boundary.outgoing.size), 0)


def _stored(sums: Array, factors: Any, into: Array) -> Totals:
    """Store some rows of a vector, and return the sums over them that the driver needs."""
    names = "square 0", "square 1", "cross", "sum", "length"
    return dict(zip(names, loops.store_pairs(sums, factors, into), strict=True))


class Lanczos(Method[Cycle]):
    """A round's change is the residual, or within a cycle its estimate, which never counts as below --tol."""

    aggregates_type = Cycle

    def start(self, part: Partition) -> Outcome:
        assert part.name_rank is not None
        random = scrambled(scrambled(part.name_rank.astype(np.uint64) + np.uint64(1))) / 2.0**63 - 1
        first = np.column_stack([np.ones(part.size), random])
        held = [*part.pending, part.boundary.outgoing.edges, part.boundary.incoming.edges]
        heaviest = [0.0 if edges.weights is None else edges.weights.max(initial=0) for edges in held]
        heaviest += part.workers.map(_heaviest, part.blocks)
        outcome = self._begin_cycle(part, first)
        return outcome._replace(totals=outcome.totals | {"heaviest": float(max(heaviest))})

    @staticmethod
    def _begin_cycle(part: Partition, first: Array) -> Outcome:
        return Outcome(
            _sent(part.boundary.reversed(), first), {"vector-0": {"x": first}}, _stored(first, (1, 1), first)
        )

    def first_aggregates(self, totals: Sequence[Totals]) -> Cycle:
        heaviest = max(of_part["heaviest"] for of_part in totals)
        if heaviest and not 1e-280 < heaviest < 1e280:  # A product would overflow or vanish before it is scaled.
            raise InputError(f"the largest weight is {heaviest:g}, and must be between 1e-280 and 1e280; rescale them")
        return self._new_cycle(summed(totals) | {"heaviest": heaviest}, 1 / heaviest if heaviest else 1.0)

    @staticmethod
    def _new_cycle(totals: Totals, scale: float) -> Cycle:
        starts = [Recurrence([totals[f"square {start}"] ** 0.5], [totals["sum"]]) for start in range(2)]
        return Cycle(totals, scale, starts)

    def step(self, part: Partition, superstep: Superstep[Cycle]) -> Outcome:
        _, state, inbox, cycle = superstep
        if cycle.move == "restart":
            return self._restart(part, state, cycle)
        is_forward, index = cycle.move == "authority", cycle.index
        boundary, newest = part.boundary if is_forward else part.boundary.reversed(), state[f"vector-{index}"]["x"]
        inverse_norm = cycle.pair(lambda start: start.inverse_norm(index))
        is_first = not (is_forward or index)
        product = np.empty((part.size, 2), float if is_first else np.float32)
        if is_forward:
            sent, factors, kind = state["hubs"]["x"], np.full(2, cycle.scale), f"vector-{index + 1}"
            terms = [(edges, sent) for edges in part.pending]
        else:
            sent, factors, kind, terms = newest, cycle.scale * inverse_norm, "hubs", []
        if boundary.incoming.size:
            terms.append((boundary.incoming.links(), boundary.received(inbox, ("f8", 2), 0)))
        added = [(_along(edges, pairs, part.size), np.ones(2)) for edges, pairs in terms]
        if is_forward:  # Lanczos takes away the product's shares of the last two vectors.
            added.append((newest, -cycle.pair(lambda start: start.quotients[-1]) * inverse_norm / cycle.scale))
            if index:
                share = cycle.pair(lambda start: start.norms[-1] * start.inverse_norm(index - 1))
                added.append((state[f"vector-{index - 1}"]["x"], -share / cycle.scale))

        def multiply(block: Block) -> Totals:
            sums = loops.multiply_pairs(block, sent)
            for pairs, shares in added:
                loops.add_pairs(sums, pairs[block.rows], shares)
            return _stored(sums, factors, product[block.rows])

        totals = summed(part.workers.sweep(multiply, part.blocks if is_forward else part.transposed_blocks))
        files = {kind: {"x": product}}
        if is_first:
            files["scores"] = {"authority": newest[:, 0].copy(), "hub": product[:, 0].copy()}
        return Outcome(_sent(boundary.reversed(), product), files, totals, boundary.incoming.size)

    def _restart(self, part: Partition, state: State, cycle: Cycle) -> Outcome:
        first = np.zeros((part.size, 2))
        for index in range(max(len(start.factors) for start in cycle.starts)):
            factors = [start.factors[index] if index < len(start.factors) else 0.0 for start in cycle.starts]
            loops.add_pairs(first, state[f"vector-{index}"]["x"], factors)
        np.maximum(first[:, 0], 0, out=first[:, 0])
        return self._begin_cycle(part, first)

    def aggregate(self, last: Cycle, totals: Sequence[Totals]) -> Aggregated[Cycle]:
        whole, goals = summed(totals), (self.setting.tol, max(self.setting.tol, _MIN_GAP))
        change = max(last.starts[0].estimate, self.setting.tol)
        if last.move == "restart":
            cycle = self._new_cycle(last.totals | whole, last.scale)
            cycle.starts[0].estimate = cycle.starts[0].residual = last.starts[0].estimate
            return Aggregated(cycle, change, None)
        if last.move == "hubs":
            starts = [
                start if start.is_done else replace(start, quotients=[*start.quotients, whole[f"square {number}"]])
                for number, start in enumerate(last.starts)
            ]
            scores = {"authorities": last.totals["sum"], "hubs": whole["sum"], "hubs cross": whole["cross"]}
            cycle = replace(last, totals=last.totals | ({} if last.index else scores), starts=starts, move="authority")
            return Aggregated(cycle, change, None)
        starts = [
            start.extended(whole[f"square {number}"] ** 0.5, whole["sum"], length, goal)
            for number, (start, length, goal) in enumerate(
                zip(last.starts, (whole["length"], None), goals, strict=True)
            )
        ]
        cycle = replace(last, starts=starts, index=last.index + 1, move="hubs")
        cycle.move = "restart" if all(start.is_done for start in starts) else "hubs"
        if not last.index and all(start.residual < 0.9 * goal for start, goal in zip(starts, goals, strict=True)):
            return Aggregated(replace(cycle, is_unique=_is_unique(cycle, goals[1])), starts[0].residual, None)
        return Aggregated(cycle, max(starts[0].estimate, self.setting.tol), None)

    def needs_messages(self, aggregates: Cycle) -> bool:
        return aggregates.move != "restart"

    def needs_file(self, kind: str, aggregates: Cycle) -> bool:
        return not kind.startswith("vector-") or int(kind.removeprefix("vector-")) <= aggregates.index

    def result(self, part: Partition, state: State, aggregates: Cycle) -> Sequence[Array]:
        """Without an edge of any weight, all scores are equal."""
        if not aggregates.totals.get("hubs"):
            return [np.full(part.size, 1 / self.setting.bounds[-1])] * 2
        scores, totals = state["scores"], aggregates.totals
        return [scores["authority"] / totals["authorities"], scores["hub"] / totals["hubs"]]

    def report(self, aggregates: Cycle) -> Mapping[str, Any]:
        is_over = aggregates.is_unique is not None
        return {"residual": aggregates.starts[0].residual if is_over else None, "unique": aggregates.is_unique}


def _heaviest(block: Block) -> float:
    return max((w.max(initial=0) for w in (block.near_weights, block.far_weights) if w is not None), default=0.0)


def _is_unique(cycle: Cycle, gap: float) -> bool:
    """Tell whether the second start's end, without its share of the first one's, is short of the top eigenvalue."""
    (ours, other), totals = cycle.starts, cycle.totals
    cosine, top = totals["cross"] / (ours.norms[0] * other.norms[0]), ours.quotients[0]
    rest = other.quotients[0] - 2 * cosine * totals["hubs cross"] + cosine**2 * top
    return 1 - cosine**2 < _MIN_ANGLE**2 or rest / (1 - cosine**2) < (1 - gap) * top


class Hits(Algorithm):
    """Score each vertex as an authority and as a hub, largest authority first."""

    columns = (Column("authority", descending=True), Column("hub"))
    weighted = None
    is_exact = False

    def method(self, setting: Setting) -> Method[Cycle]:
        return Lanczos(setting)

    def round_cap(self, tolerance: float, vertices: int) -> int:
        return 5000

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        return MemoryNeed(per_vertex=8 * MAX_VECTORS + 160, per_edge=32)

    def need_with_verify(self, need: MemoryNeed) -> MemoryNeed:
        return need

    def comment(self, report: Report) -> None:
        if report["unique"] is False:
            warn(
                "the scores are not unique: several parts of the graph are equally strong, and any mix of their scores "
                "would do; these are the ones that a start from equal scores leads to"
            )

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        authority, hub = columns
        checks.refuse(whole, ~(np.minimum(authority, hub) >= 0), "is negative")

        def step(scores: Array, is_forward: bool) -> Array:
            sums = np.zeros(whole.size)
            for sources, targets, weights in (edges if is_forward else edges.reversed() for edges in whole.edges()):
                np.add.at(sums, targets, scores[sources] * (1 if weights is None else weights))
            return sums / sums.sum() if sums.any() else np.full(whole.size, 1 / whole.size)

        change = max(np.abs(step(authority, False) - hub).sum(), np.abs(step(hub, True) - authority).sum())
        if not change <= (allowed := 2 * whole.setting.tol + 1e-12):
            raise MrgraphError(f"verification failed: the residual is {change:.2e}, above {allowed:.2e}")
        return f"one more step changes the scores by {change:.2e}"
