"""HITS (Kleinberg, "Authoritative Sources in a Hyperlinked Environment"). Returns authorities and hubs that sum to 1.

The authorities are the top eigenvector of A'A, and the hubs are A times that. Power steps can need hundreds of products
to find it, so this is Lanczos' method. Its rounds are in these phases:

begin      As in Kleinberg's iteration, the first authorities are those that hubs of 1 give.
restart    The next cycle starts from the best vector in the span of the last one's.
hubs       The newest vector is multiplied by A,
authority  and that by A'. What is new in the product is the next vector.

A cycle's first few vectors are held in double precision, and the rest, which only correct them, in single. The run ends
on the *residual* of a first vector: the L1 change that one more step of HITS would make to it.

A small residual in L1 is not enough, since the strongest part of a graph may be too small to show in it. But at least
1 / sqrt(n) of the first vector lies along the top eigenvector, since neither has a negative entry, and Lanczos only
raises that share. So once the residual in L2 is below gap / sqrt(n), no eigenvalue is larger by more than that gap.

If the top eigenvalue is repeated, as it is for two like graphs side by side, the start decides the answer. A second
start, which is random, shows that by ending elsewhere. All vectors here are therefore pairs, with a column for each.

recurrence.py  what the driver keeps of a cycle
precision.py   how many bits each vector needs, as it is stored and as it is sent
messages.py    a product across the boundary
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrgraph import progress
from mrgraph.algorithms import checks
from mrgraph.algorithms.hits import kernels, messages, precision, recurrence
from mrgraph.algorithms.hits.recurrence import Cycle, Recurrence, gap_in
from mrgraph.arrays import Array, scrambled
from mrgraph.errors import InputError, MrgraphError
from mrgraph.graph.blocks import Block
from mrgraph.graph.budget import MemoryNeed
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Aggregated, Method, Outcome, State, Superstep, summed
from mrgraph.model.partition import Partition, WholeGraph
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting
from mrgraph.results.columns import Column
from mrgraph.results.report import Report

_NEAR_THE_END = 10  # A vector loses its negative entries within this factor of --tol. Any sooner would shift a tie.
_MOST_WAITS = 2  # The second start has so many cycles to end, once the answer is known.
_CHECKED_STEPS = 3  # --verify looks for a stronger part after each of so many steps.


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
        losses = precision.first_losses(self.setting, Recurrence())
        hubs = np.tile([1.0, 0.0], (part.size, 1))  # Only our own start needs these.
        sent = messages.sent(part.boundary, hubs, losses)
        return Outcome(sent, {"vector-0": {"x": first}}, totals)

    def _begin(self, part: Partition, superstep: Superstep[Cycle]) -> Outcome:
        """Start from the weight of each vertex's in-edges. Without an edge of any weight, the scores stay equal."""
        _, state, inbox, cycle = superstep
        hubs = np.ones((part.size, 2))
        first = state["vector-0"]["x"].copy()
        in_weight = messages.received(part.boundary, inbox, part.size)
        for edges in part.pending:
            in_weight += messages.along(edges, hubs, part.size)

        def add(block: Block) -> None:
            in_weight[block.rows] += kernels.multiply_pairs(block, hubs)

        part.workers.sweep(add, part.blocks)
        if cycle.totals["linking"]:
            first[:, 0] = in_weight[:, 0] * cycle.scale
        return self._begin_cycle(part, first, cycle)._replace(values_received=part.boundary.incoming.size)

    def _begin_cycle(self, part: Partition, first: Array, cycle: Cycle) -> Outcome:
        totals = _stored(first, (1, 1), first)
        totals["authorities"] = float(_scores(first).sum())
        sent = messages.sent(part.boundary.reversed(), first, precision.first_losses(self.setting, cycle.starts[1]))
        return Outcome(sent, {"vector-0": {"x": first}}, totals)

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
        is_double = is_first or precision.needs_double(self.setting, cycle)
        product = np.empty((part.size, 2), float if is_double else np.float32)
        if is_forward:
            sent = _hubs_in(state, index)
            factors = np.full(2, cycle.scale)
            kind = f"vector-{index + 1}"
            terms = [messages.along(edges, sent, part.size) for edges in part.pending]
        else:
            sent = newest
            factors = cycle.scale * inverse_norm
            kind = "hubs"
            terms = []
        if boundary.incoming.size:
            terms.append(messages.received(boundary, inbox, part.size))
        added = [(sums, np.ones(2)) for sums in terms]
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
        if is_first:
            files = {"scores": {"hub": product[:, 0], "second start": product[:, 1]}}
            totals |= {"authorities": float(_scores(newest).sum()), "hubs": float(_scores(product).sum())}
        else:
            files = {kind: {"x": product}}
        losses = precision.losses(self.setting, cycle, boundary.incoming.size, newest, totals)
        totals |= precision.errors(product, losses)
        return Outcome(messages.sent(boundary.reversed(), product, losses), files, totals, boundary.incoming.size)

    def _restart(self, part: Partition, state: State, cycle: Cycle) -> Outcome:
        """Begin a cycle from the best vector in the span of the last one's."""
        first = np.zeros((part.size, 2))
        for index in range(max(len(start.factors) for start in cycle.starts)):
            factors = [start.factors[index] if index < len(start.factors) else 0.0 for start in cycle.starts]
            kernels.add_pairs(first, state[f"vector-{index}"]["x"], factors)
        if cycle.starts[0].estimate < _NEAR_THE_END * self.setting.tol:
            np.maximum(first[:, 0], 0, out=first[:, 0])
        return self._begin_cycle(part, first, cycle)

    def aggregate(self, last: Cycle, totals: Sequence[Totals]) -> Aggregated[Cycle]:
        whole = summed(totals)
        if last.move == "authority":
            return self._after_product(last, whole)
        if last.move == "hubs":
            errors = [whole[f"error {start}"] / len(totals) for start in range(2)]
            cycle = recurrence.with_quotients(last, whole, errors)
        else:
            cycle = recurrence.next_cycle(last, whole)
        return Aggregated(cycle, max(last.starts[0].estimate, self.setting.tol), None)

    def _after_product(self, last: Cycle, whole: Totals) -> Aggregated[Cycle]:
        """Take in the next vector. If that has shown the cycle's first one to be good enough, end the run."""
        tol = self.setting.tol
        gap = gap_in(self.setting)
        l2_factor = self.setting.bounds[-1] ** 0.5 * tol / gap
        ours = last.starts[0].extended(whole["square 0"] ** 0.5, whole["sum"], whole["length"], tol, l2_factor)
        other = last.starts[1].extended(whole["square 1"] ** 0.5, whole["sum"], 0, gap, 1)
        cycle = replace(last, starts=[ours, other], index=last.index + 1)
        cycle.move = "restart" if ours.is_done and other.is_done else "hubs"
        if last.index == 0 and ours.distance < 0.9 * tol:
            cycle.waits += 1
            if other.distance < 0.9 * gap:
                cycle.is_unique = recurrence.is_unique(cycle, gap)
            if cycle.is_unique is not None or cycle.waits > _MOST_WAITS:
                return Aggregated(cycle, ours.residual, None)
        return Aggregated(cycle, max(ours.estimate, tol), None)

    def needs_messages(self, aggregates: Cycle) -> bool:
        return aggregates.move != "restart"

    def needs_file(self, kind: str, aggregates: Cycle) -> bool:
        if kind == "hubs":
            return aggregates.index > 0
        return not kind.startswith("vector-") or int(kind.removeprefix("vector-")) <= aggregates.index

    def result(self, part: Partition, state: State, aggregates: Cycle) -> Sequence[Array]:
        """Return the authorities and the hubs. Without an edge of any weight, all scores are equal."""
        if not aggregates.totals.get("hubs"):
            return [np.full(part.size, 1 / self.setting.bounds[-1])] * 2
        totals = aggregates.totals
        authorities = _scores(state["vector-0"]["x"])
        hubs = np.maximum(state["scores"]["hub"], 0)
        return [authorities / totals["authorities"], hubs / totals["hubs"]]

    def report(self, aggregates: Cycle) -> Mapping[str, Any]:
        is_over = aggregates.is_unique is not None or aggregates.waits > _MOST_WAITS
        return {"residual": aggregates.starts[0].residual if is_over else None, "unique": aggregates.is_unique}


def _hubs_in(state: State, index: int) -> Array:
    """Return the hubs of a cycle's newest vector. Those of its first one have their own file, for the result."""
    if index:
        return state["hubs"]["x"]
    scores = state["scores"]
    return np.column_stack([scores["hub"], scores["second start"]])


def _scores(pairs: Array) -> Array:
    return np.maximum(pairs[:, 0], 0)


def _heaviest(block: Block) -> float:
    return max((w.max(initial=0) for w in (block.near_weights, block.far_weights) if w is not None), default=0.0)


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
        return MemoryNeed(per_vertex=8 * recurrence.MAX_VECTORS + 192, per_edge=32)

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
    limit = eigenvalue * (1 + 2 * gap_in(whole.setting))
    scores = _shares(_product(whole, np.ones(whole.size), is_forward=True))
    for _ in range(_CHECKED_STEPS):
        following = _product(whole, _product(whole, scores, is_forward=False), is_forward=True)
        growing = np.where(following > limit * scores, scores, 0)
        if np.square(_product(whole, growing, is_forward=False)).sum() > limit * np.square(growing).sum():
            checks.refuse(whole, growing == growing.max(), "is too low, since its part of the graph is stronger")
        scores = _shares(following)
