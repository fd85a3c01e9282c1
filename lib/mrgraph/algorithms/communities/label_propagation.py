"""Label propagation (Raghavan, Albert and Kumara, "Near Linear Time Algorithm to Detect Community Structures in
Large-Scale Networks"), as LDBC Graphalytics defines it.

Each vertex starts with its own name. In each step, all take the label that most of their neighbours have, or the
smallest of several such. A neighbour in both directions counts twice. Loops and repeats do not count.

A step is a round, unless the graph has hubs. One partition could not hold all the labels around a hub, so its votes go
to the partition that their label hashes to. In a second round that sums them, and in a third the hub takes the best.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mrgraph import arrays
from mrgraph.algorithms import checks
from mrgraph.arrays import Array, scrambled
from mrgraph.graph.adjacency import ranges_of
from mrgraph.graph.edges import Edges, run_starts
from mrgraph.graph.partitions import owners
from mrgraph.model.method import Aggregated, Aggregates, Messages, Method, Outcome, Superstep, bundled, unbundled
from mrgraph.model.mirrors import Neighbourhood
from mrgraph.model.partition import Partition, View, WholeGraph
from mrgraph.model.program import Totals
from mrgraph.threads import parallel_map

_UNCHANGED = np.iinfo(np.uint32).max
_ENTRIES_A_CALL = 1 << 17
_VOTE, _SUM, _ADOPT = _ROUNDS_WITH_HUBS = range(3)


class LabelPropagation(Method[Aggregates]):
    """A round's change is the number of vertices that take another label. Votes are edges from hubs to labels."""

    view = View(in_blocks=False, mirrors=True, simple=True)

    def start(self, part: Partition) -> Outcome:
        assert part.name_rank is not None
        state = {"x": part.name_rank, "mirrors": np.zeros_like(part.neighbourhood.mirrors)}
        return Outcome(_messages(part.neighbourhood, part.name_rank, ()), {"state": state}, {})

    def step(self, part: Partition, superstep: Superstep[Aggregates]) -> Outcome:
        near = part.neighbourhood
        old = superstep.state["state"]["x"]
        inbox = superstep.inbox
        has_hubs = bool(len(near.hubs))
        received = near.from_owners(unbundled(inbox, "mirrors") if has_hubs else inbox, np.uint32, _UNCHANGED)
        mirrors = np.where(received == _UNCHANGED, superstep.state["state"]["mirrors"], received)
        phase = (superstep.number - 1) % len(_ROUNDS_WITH_HUBS) if has_hubs else _VOTE
        new = old.copy()
        votes: Messages = ()
        if phase == _VOTE:
            labels = np.concatenate([old, mirrors])
            new = _most_common(part, labels)
            new[near.own_hubs] = old[near.own_hubs]
            votes = _votes_to_sum(part, labels) if has_hubs else ()
        elif phase == _SUM:
            best = _winners(_votes_in(inbox))
            votes = _addressed(best, owners(np.array(self.setting.bounds), best.sources))
        else:
            best = _winners(_votes_in(inbox))
            new[best.sources - np.uint32(part.first)] = best.targets
        totals = {"change": int(np.count_nonzero(new != old)), "midway": int(has_hubs and phase != _ADOPT)}
        messages = _messages(near, np.where(new != old, new, _UNCHANGED), votes)
        count = int(np.count_nonzero(received != _UNCHANGED))
        return Outcome(messages, {"state": {"x": new, "mirrors": mirrors}}, dict(totals), count)

    def aggregate(self, last: Aggregates, totals: Sequence[Totals]) -> Aggregated[Aggregates]:
        aggregated = super().aggregate(last, totals)
        return aggregated._replace(error_bound=None, is_midway=True) if totals[0]["midway"] else aggregated


def _messages(near: Neighbourhood, labels: Array, votes: Messages) -> Messages:
    to_mirrors = near.to_mirrors(labels, _UNCHANGED)
    return bundled(mirrors=to_mirrors, votes=votes) if len(near.hubs) else to_mirrors


def _most_common(part: Partition, labels: Array) -> Array:
    """Return the label that each of the partition's vertices would take by its own list."""
    near = part.neighbourhood
    new = labels[: part.size].copy()

    def vote(rows: slice) -> None:
        edges = near.lists.edges(rows)
        ways = near.ways[slice(*near.lists.offsets[[rows.start, rows.stop]])]
        votes = np.sort(np.repeat(edges._replace(targets=labels.take(edges.targets)).keys(), ways))
        starts = np.flatnonzero(run_starts(votes))
        best = _winners(Edges.of_keys(votes[starts], np.diff(starts, append=len(votes))))
        new[best.sources] = best.targets

    list(parallel_map(vote, ranges_of(near.lists.degrees[: part.size], _ENTRIES_A_CALL), part.workers.threads))
    return new


def _winners(votes: Edges) -> Edges:
    """Keep each vertex's label with the most votes, or the least of several. Votes are merged, and in order."""
    assert votes.weights is not None
    scores = votes.weights.astype(np.uint64) << np.uint64(32) | ~votes.targets
    firsts = np.flatnonzero(run_starts(votes.sources))
    counts, inverted, _ = Edges.of_keys(np.maximum.reduceat(scores, firsts))
    return Edges(votes.sources[firsts], ~inverted, counts)


def _votes_to_sum(part: Partition, labels: Array) -> Iterator[tuple[int, bytes]]:
    near = part.neighbourhood
    occupied = np.array(part.setting.occupied)
    edges = Edges.joined([near.entries_of(near.own_hubs), near.delegated()])
    votes = Edges(near.ids(part.first)[edges.sources], labels[edges.targets], edges.weights).merged()
    hashes = scrambled(votes.targets.astype(np.uint64)) >> np.uint64(32)
    return _addressed(votes, occupied[hashes.astype(np.int64) % len(occupied)])


def _addressed(votes: Edges, receivers: Array) -> Iterator[tuple[int, bytes]]:
    return ((receiver, arrays.dumps(some.arrays())) for receiver, some in votes.grouped(receivers))


def _votes_in(inbox: Mapping[int, bytes]) -> Edges:
    files = map(arrays.loads, unbundled(inbox, "votes").values())
    return Edges.joined(map(Edges.from_arrays, files), weighted=True).merged()


def verify(whole: WholeGraph, found: Array) -> str:
    edges = checks.both_ways(checks.simple_edges(whole))
    labels = whole.graph.name_rank.copy()
    steps = whole.setting.iterations or 0
    for _ in range(steps):
        vertices, candidates, votes = edges._replace(targets=labels[edges.targets]).merged()
        order = np.lexsort((candidates, -np.asarray(votes), vertices))
        winners = order[run_starts(vertices[order])]
        labels[vertices[winners]] = candidates[winners]
    checks.refuse(whole, found != labels, "differs from the same steps in plain NumPy")
    return f"{steps} steps in plain NumPy give the same labels"
