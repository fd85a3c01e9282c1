"""HITS (Kleinberg, "Authoritative Sources in a Hyperlinked Environment"). Returns authorities and hubs that sum to 1.

The authorities are the top eigenvector of A'A, and the hubs are A times that. Power steps can need hundreds of products
to find it, so this is Lanczos' method. Its rounds are in these phases:

begin      As in Kleinberg's iteration, the first authorities are those that hubs of 1 give.
restart    The next cycle starts from the best vector in the span of the last one's.
hubs       The newest vector is multiplied by A,
authority  and that by A'. What is new in the product is the next vector.

A cycle's first vector is held in double precision, and the rest, which only correct it, in single. The run ends on the
*residual* of a first vector: the L1 change that one more step of HITS would make to it.

A small residual in L1 is not enough, since the strongest part of a graph may be too small to show in it. But at least
1 / sqrt(n) of the first vector lies along the top eigenvector, since neither has a negative entry, and Lanczos only
raises that share. So once the residual in L2 is below gap / sqrt(n), no eigenvalue is larger by more than that gap.

If the top eigenvalue is repeated, as it is for two like graphs side by side, the start decides the answer. A second
start, which is random, shows that by ending elsewhere. All vectors here are therefore pairs, with a column for each.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from mrgraph import progress
from mrgraph.algorithms import checks
from mrgraph.algorithms.hits import kernels
from mrgraph.algorithms.programs import gather
from mrgraph.arrays import Array, scrambled
from mrgraph.errors import InputError, MrgraphError
from mrgraph.graph.blocks import Block
from mrgraph.graph.budget import MemoryNeed
from mrgraph.graph.edges import Edges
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
_NEAR_THE_END = 10  # A vector loses its negative entries within this factor of --tol. Any sooner would shift a tie.
_MOST_WAITS = 2  # The second start has so many cycles to end, once the answer is known.
_CHECKED_STEPS = 3  # --verify looks for a stronger part after each of so many steps.


@dataclass
class Recurrence:
    """What is known of one start in this cycle. A vector is stored as it came, and divided by its norm when used."""

    norms: list[float] = field(default_factory=list)
    sums: list[float] = field(default_factory=list)
    quotients: list[float] = field(default_factory=list)  # They are Rayleigh's, and the tridiagonal matrix's diagonal.
    factors: list[float] = field(default_factory=list)  # They make the best vector from the stored ones.
    residual: float = 1.0  # It is that of the cycle's first vector, in L1.
    distance: float = 1.0  # This is how far that vector is from the goal, by the larger of its two residuals.
    estimate: float = 1.0  # This is the same for the best vector.
    is_done: bool = False  # It takes no more vectors in this cycle. They would be only rounding.

    def inverse_norm(self, index: int) -> float:
        return 0.0 if self.is_done or index < 0 else 1 / self.norms[index]

    def extended(self, norm: float, total: float, length: float, goal: float, l2_factor: float) -> "Recurrence":
        """Take in the next vector's norm, sum and L1 `length`. The residual in L2 counts `l2_factor` times."""
        if self.is_done:
            return self
        value, vector = _top_eigenpair(self.quotients, self.norms[1:])
        factors = [weight / norm for weight, norm in zip(vector, self.norms, strict=True)]
        best_sum = sum(factor * total for factor, total in zip(factors, self.sums, strict=True))
        newest_share = abs(vector[-1]) / value if value else 0.0
        in_l1 = newest_share * length / abs(best_sum) if length and best_sum else 0.0
        estimate = max(in_l1, newest_share * norm * l2_factor)
        is_first = len(vector) == 1
        residual = in_l1 if is_first else self.residual
        distance = estimate if is_first else self.distance
        return Recurrence(
            norms=[*self.norms, norm],
            sums=[*self.sums, total],
            quotients=self.quotients,
            factors=[-factor if best_sum < 0 else factor for factor in factors],
            residual=residual,
            distance=distance,
            estimate=estimate,
            is_done=estimate <= max(_MARGIN * goal, _SINGLE_PRECISION * distance) or len(vector) == MAX_VECTORS,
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
    """Where a run stands. Its totals are those of the cycle's first vector and product, which make the result."""

    scale: float  # The weights are multiplied by this, so that no product overflows.
    starts: list[Recurrence]
    move: Literal["begin", "restart", "hubs", "authority"] = "hubs"
    index: int = 0  # This is the newest vector.
    is_unique: bool | None = None
    waits: int = 0  # So many cycles have begun with the answer known.

    def pair(self, of: Any) -> Array:
        """Return a function's value for each of the two starts."""
        return np.array([of(start) for start in self.starts])


def _along(edges: Edges, pairs: Array, size: int) -> Array:
    """Return the sums of a pair of vectors along some edges, by target."""
    return np.column_stack([gather.along(_PRODUCT, edges, column.astype(float), size) for column in pairs.T])


def _sent(boundary: Boundary, pairs: Array) -> Iterator[tuple[int, bytes]]:
    """Yield the messages that take a pair of vectors across the boundary."""
    if boundary.outgoing.size:
        yield from boundary.messages(_along(boundary.outgoing.links(), pairs, boundary.outgoing.size), 0)


def _stored(sums: Array, factors: Any, into: Array) -> Totals:
    """Store some rows of a vector, and return the sums over them that the driver needs."""
    names = "square 0", "square 1", "cross", "sum", "length"
    return dict(zip(names, kernels.store_pairs(sums, factors, into), strict=True))


class Lanczos(Method[Cycle]):
    """It runs the phases above. A round's change is the residual, or an estimate that never counts as below --tol."""

    aggregates_type = Cycle

    def start(self, part: Partition) -> Outcome:
        assert part.name_rank is not None
        random = scrambled(scrambled(part.name_rank.astype(np.uint64) + np.uint64(1))) / 2.0**63 - 1
        held = [*part.pending, part.boundary.outgoing.edges, part.boundary.incoming.edges]
        heaviest = [0.0 if edges.weights is None else edges.weights.max(initial=0) for edges in held]
        heaviest += part.workers.map(_heaviest, part.blocks)
        totals = {"heaviest": float(max(heaviest)), "linking": int(np.count_nonzero(part.vertices.out_weight))}
        first = np.column_stack([np.ones(part.size), random])
        return Outcome(_sent(part.boundary, np.ones((part.size, 2))), {"vector-0": {"x": first}}, totals)

    def _begin(self, part: Partition, superstep: Superstep[Cycle]) -> Outcome:
        """Start from the weight of each vertex's in-edges. Without an edge of any weight, the scores stay equal."""
        _, state, inbox, cycle = superstep
        hubs = np.ones((part.size, 2))
        first = state["vector-0"]["x"].copy()
        in_weight = _along(part.boundary.incoming.links(), part.boundary.received(inbox, ("f8", 2), 0), part.size)
        for edges in part.pending:
            in_weight += _along(edges, hubs, part.size)

        def add(block: Block) -> None:
            in_weight[block.rows] += kernels.multiply_pairs(block, hubs)

        part.workers.sweep(add, part.blocks)
        if cycle.totals["linking"]:
            first[:, 0] = in_weight[:, 0] * cycle.scale
        return self._begin_cycle(part, first)._replace(values_received=part.boundary.incoming.size)

    @staticmethod
    def _begin_cycle(part: Partition, first: Array) -> Outcome:
        totals = _stored(first, (1, 1), first)
        return Outcome(_sent(part.boundary.reversed(), first), {"vector-0": {"x": first}}, totals)

    def first_aggregates(self, totals: Sequence[Totals]) -> Cycle:
        heaviest = max(of_part["heaviest"] for of_part in totals)
        if heaviest and not 1e-280 < heaviest < 1e280:  # A product would overflow or vanish before it is scaled.
            raise InputError(f"the largest weight is {heaviest:g}, and must be between 1e-280 and 1e280; rescale them")
        scale = 1 / heaviest if heaviest else 1.0
        return Cycle(summed(totals), scale, [Recurrence(), Recurrence()], move="begin")

    def step(self, part: Partition, superstep: Superstep[Cycle]) -> Outcome:
        _, state, inbox, cycle = superstep
        if cycle.move == "begin":
            return self._begin(part, superstep)
        if cycle.move == "restart":
            return self._restart(part, state, cycle)
        return self._multiply(part, state, inbox, cycle)

    def _multiply(self, part: Partition, state: State, inbox: Mapping[int, bytes], cycle: Cycle) -> Outcome:
        """Take one product: by A for the hubs, or forward along the edges, by A', for the next vector."""
        is_forward = cycle.move == "authority"
        index = cycle.index
        boundary = part.boundary if is_forward else part.boundary.reversed()
        newest = state[f"vector-{index}"]["x"]
        inverse_norm = cycle.pair(lambda start: start.inverse_norm(index))
        is_first = not is_forward and index == 0
        product = np.empty((part.size, 2), float if is_first else np.float32)
        if is_forward:
            sent = state["hubs"]["x"]
            factors = np.full(2, cycle.scale)
            kind = f"vector-{index + 1}"
            terms = [(edges, sent) for edges in part.pending]
        else:
            sent = newest
            factors = cycle.scale * inverse_norm
            kind = "hubs"
            terms = []
        if boundary.incoming.size:
            terms.append((boundary.incoming.links(), boundary.received(inbox, ("f8", 2), 0)))
        added = [(_along(edges, pairs, part.size), np.ones(2)) for edges, pairs in terms]
        if is_forward:  # Lanczos takes away the product's shares of the last two vectors.
            added.append((newest, -cycle.pair(lambda start: start.quotients[-1]) * inverse_norm / cycle.scale))
            if index:
                share = cycle.pair(lambda start: start.norms[-1] * start.inverse_norm(index - 1))
                added.append((state[f"vector-{index - 1}"]["x"], -share / cycle.scale))

        def multiply(block: Block) -> Totals:
            sums = kernels.multiply_pairs(block, sent)
            for pairs, shares in added:
                kernels.add_pairs(sums, pairs[block.rows], shares)
            return _stored(sums, factors, product[block.rows])

        totals = summed(part.workers.sweep(multiply, part.blocks if is_forward else part.transposed_blocks))
        files = {kind: {"x": product}}
        if is_first:
            scores = {"authority": np.maximum(newest[:, 0], 0), "hub": np.maximum(product[:, 0], 0)}
            files["scores"] = scores
            totals |= {"authorities": float(scores["authority"].sum()), "hubs": float(scores["hub"].sum())}
        return Outcome(_sent(boundary.reversed(), product), files, totals, boundary.incoming.size)

    def _restart(self, part: Partition, state: State, cycle: Cycle) -> Outcome:
        """Begin a cycle from the best vector in the span of the last one's."""
        first = np.zeros((part.size, 2))
        for index in range(max(len(start.factors) for start in cycle.starts)):
            factors = [start.factors[index] if index < len(start.factors) else 0.0 for start in cycle.starts]
            kernels.add_pairs(first, state[f"vector-{index}"]["x"], factors)
        if cycle.starts[0].estimate < _NEAR_THE_END * self.setting.tol:
            np.maximum(first[:, 0], 0, out=first[:, 0])
        return self._begin_cycle(part, first)

    def aggregate(self, last: Cycle, totals: Sequence[Totals]) -> Aggregated[Cycle]:
        whole = summed(totals)
        if last.move == "authority":
            return self._after_product(last, whole)
        cycle = _with_quotients(last, whole) if last.move == "hubs" else _next_cycle(last, whole)
        return Aggregated(cycle, max(last.starts[0].estimate, self.setting.tol), None)

    def _after_product(self, last: Cycle, whole: Totals) -> Aggregated[Cycle]:
        """Take in the next vector. If that has shown the cycle's first one to be good enough, end the run."""
        tol = self.setting.tol
        gap = _gap(self.setting)
        l2_factor = self.setting.bounds[-1] ** 0.5 * tol / gap
        ours = last.starts[0].extended(whole["square 0"] ** 0.5, whole["sum"], whole["length"], tol, l2_factor)
        other = last.starts[1].extended(whole["square 1"] ** 0.5, whole["sum"], 0, gap, 1)
        cycle = replace(last, starts=[ours, other], index=last.index + 1)
        cycle.move = "restart" if ours.is_done and other.is_done else "hubs"
        if last.index == 0 and ours.distance < 0.9 * tol:
            cycle.waits += 1
            if other.distance < 0.9 * gap:
                cycle.is_unique = _is_unique(cycle, gap)
            if cycle.is_unique is not None or cycle.waits > _MOST_WAITS:
                return Aggregated(cycle, ours.residual, None)
        return Aggregated(cycle, max(ours.estimate, tol), None)

    def needs_messages(self, aggregates: Cycle) -> bool:
        return aggregates.move != "restart"

    def needs_file(self, kind: str, aggregates: Cycle) -> bool:
        return not kind.startswith("vector-") or int(kind.removeprefix("vector-")) <= aggregates.index

    def result(self, part: Partition, state: State, aggregates: Cycle) -> Sequence[Array]:
        """Return the authorities and the hubs. Without an edge of any weight, all scores are equal."""
        if not aggregates.totals.get("hubs"):
            return [np.full(part.size, 1 / self.setting.bounds[-1])] * 2
        scores = state["scores"]
        totals = aggregates.totals
        return [scores["authority"] / totals["authorities"], scores["hub"] / totals["hubs"]]

    def report(self, aggregates: Cycle) -> Mapping[str, Any]:
        is_over = aggregates.is_unique is not None or aggregates.waits > _MOST_WAITS
        return {"residual": aggregates.starts[0].residual if is_over else None, "unique": aggregates.is_unique}


def _gap(setting: Setting) -> float:
    return max(setting.tol, _MIN_GAP)


def _next_cycle(last: Cycle, whole: Totals) -> Cycle:
    starts = [Recurrence([whole[f"square {start}"] ** 0.5], [whole["sum"]]) for start in range(2)]
    starts[0].estimate = last.starts[0].estimate
    return Cycle(last.totals | whole, last.scale, starts, waits=last.waits)


def _with_quotients(last: Cycle, whole: Totals) -> Cycle:
    """Take in the hubs of the newest vector, whose squared length is its Rayleigh quotient."""
    starts = [
        start if start.is_done else replace(start, quotients=[*start.quotients, whole[f"square {number}"]])
        for number, start in enumerate(last.starts)
    ]
    totals = dict(last.totals)
    if last.index == 0:
        totals |= {"authorities": whole["authorities"], "hubs": whole["hubs"], "hubs cross": whole["cross"]}
    return replace(last, totals=totals, starts=starts, move="authority")


def _heaviest(block: Block) -> float:
    return max((w.max(initial=0) for w in (block.near_weights, block.far_weights) if w is not None), default=0.0)


def _is_unique(cycle: Cycle, gap: float) -> bool:
    """Tell whether the second start's end, without its share of the first one's, is short of the top eigenvalue."""
    ours, other = cycle.starts
    totals = cycle.totals
    cosine = totals["cross"] / (ours.norms[0] * other.norms[0])
    top = ours.quotients[0]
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
            progress.say("several parts of the graph are equally strong; this is the limit of Kleinberg's iteration")

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        authority, hub = columns
        checks.refuse(whole, ~(np.minimum(authority, hub) >= 0), "is negative")
        if not whole.vertices.out_weight.any():
            checks.refuse(whole, (authority != 1 / whole.size) | (hub != authority), "is not the same as all others")
            return "without an edge of any weight, all scores are equal"
        next_hub = _product(whole, authority, is_forward=False)
        next_authority = _product(whole, hub, is_forward=True)
        change = max(np.abs(_shares(next_hub) - hub).sum(), np.abs(_shares(next_authority) - authority).sum())
        if not change <= (allowed := 2 * whole.setting.tol + 1e-12):
            raise MrgraphError(f"verification failed: the residual is {change:.2e}, above {allowed:.2e}")
        _check_none_is_stronger(whole, np.square(next_hub).sum() / np.square(authority).sum())
        return f"one more step changes the scores by {change:.2e}, and no stronger part was found"


def _shares(scores: Array) -> Array:
    return scores / (scores.sum() or 1)


def _product(whole: WholeGraph, scores: Array, is_forward: bool) -> Array:
    """Return A' or A times the scores, in plain NumPy. The weights are scaled so that no square overflows."""
    sums = np.zeros(whole.size)
    for edges in whole.edges():
        sources, targets, weights = edges if is_forward else edges.reversed()
        np.add.at(sums, targets, scores[sources] * (1 if weights is None else weights))
    return sums / whole.vertices.out_weight.max()


def _check_none_is_stronger(whole: WholeGraph, eigenvalue: float) -> None:
    """Take plain steps, and try the vertices that grow faster than the answer. No Rayleigh quotient may be above it."""
    limit = eigenvalue * (1 + 2 * _gap(whole.setting))
    scores = _shares(_product(whole, np.ones(whole.size), is_forward=True))
    for _ in range(_CHECKED_STEPS):
        following = _product(whole, _product(whole, scores, is_forward=False), is_forward=True)
        growing = np.where(following > limit * scores, scores, 0)
        if np.square(_product(whole, growing, is_forward=False)).sum() > limit * np.square(growing).sum():
            checks.refuse(whole, growing == growing.max(), "is too low, since its part of the graph is stronger")
        scores = _shares(following)
