"""Core numbers. Returns for each vertex the largest k such that it is in a subgraph where all have k neighbours.

Directions, loops and repeats do not count. A partition peels off its vertices in the order of their degrees (Batagelj
and Zaversnik, "An O(m) Algorithm for Cores Decomposition of Networks"), and takes out each mirror at the latest
estimate that its owner has sent. Estimates only fall, and end at the core numbers (Montresor, De Pellegrini and
Miorandi, "Distributed k-Core Decomposition"). Where they fall along a chain, the coordinator follows that
(shortcut.py).

For the edges that a hub has delegated, a partition sends it the h highest estimates of those neighbours, where h is
their h-index. No core of the hub could need more of them.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mrgraph import arrays
from mrgraph.algorithms import checks
from mrgraph.algorithms.cores import kernels, shortcut
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.budget import MemoryNeed
from mrgraph.graph.edges import Edges
from mrgraph.graph.partitions import owners
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import (
    COORDINATOR,
    Aggregated,
    Aggregates,
    Messages,
    Method,
    Outcome,
    State,
    Superstep,
    bundled,
    exact,
    summed,
    unbundled,
)
from mrgraph.model.partition import Partition, View, WholeGraph
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting
from mrgraph.model.shortcuts import PIECE, Pace
from mrgraph.results.columns import Column
from mrgraph.results.report import Report

_UNKNOWN = np.iinfo(np.uint32).max


class _Support(NamedTuple):
    """The estimates of some neighbours of hubs, along delegated edges."""

    hubs: Array  # These are the graph's ids.
    estimates: Array
    senders: Array

    @classmethod
    def from_arrays(cls, *files: Arrays) -> _Support:
        none = np.empty(0, np.uint32)
        return cls._make(np.concatenate([none, *(file.get(name, none) for file in files)]) for name in cls._fields)

    def take(self, chosen: Array) -> _Support:
        return _Support._make(column[chosen] for column in self)

    def updated(self, inbox: Mapping[int, bytes]) -> _Support:
        """Return it with the messages taken in. A partition's message replaces all that it has sent before."""
        kept = self.take(~np.isin(self.senders, list(inbox)))
        return _Support.from_arrays(kept._asdict(), *map(arrays.loads, inbox.values()))


@dataclass
class Falling(Aggregates):
    pace: Pace = field(default_factory=Pace)
    levels: tuple[int, int] = (0, 0)  # The last round's news can lower only the estimates from one to the other.


class Peeling(Method[Falling]):
    """Each round peels every partition again. Its change is the number of lower estimates that are sent."""

    view = View(in_blocks=False, mirrors=True, simple=True)
    aggregates_type = Falling

    def start(self, part: Partition) -> Outcome:
        before = np.full(part.size, _UNKNOWN, np.uint32)
        mirrors = np.full(len(part.neighbourhood.mirrors), _UNKNOWN, np.uint32)
        return _peel(part, before, mirrors, None)

    def coordinate(self, states: Mapping[int, State], number: int, aggregates: Falling) -> Messages:
        return shortcut.followed(states) if aggregates.pace.move == "follow" else ()

    def step(self, part: Partition, superstep: Superstep[Falling]) -> Outcome:
        outcome = _take_in(part, superstep)
        if superstep.aggregates.pace.move == "leave":
            before = superstep.state["state"]["x"]
            outcome.state[PIECE] = shortcut.piece_of(part, before, outcome.state["state"], superstep.aggregates.levels)
        return outcome

    def aggregate(self, last: Falling, totals: Sequence[Totals]) -> Aggregated[Falling]:
        change = summed(totals)["change"]
        lowest = min(of_part.get("fell to", _UNKNOWN) for of_part in totals) + 1
        highest = max(of_part.get("fell from", 0) for of_part in totals)
        return exact(Falling({"change": change}, last.pace.after(change), (int(lowest), int(highest))), change)

    def needs_file(self, kind: str, aggregates: Falling) -> bool:
        return kind != PIECE or aggregates.pace.move == "follow"


def _take_in(part: Partition, superstep: Superstep[Falling]) -> Outcome:
    """Peel a partition with the estimates that it has been sent, if there are any."""
    state = superstep.state["state"]
    inbox = dict(superstep.inbox)
    near = part.neighbourhood
    if not inbox and not (superstep.number == 1 and len(near.own_hubs)):  # A hub has no estimate before this.
        return Outcome((), {"state": state}, {"change": 0})
    from_coordinator = inbox.pop(COORDINATOR, None)
    support = _Support.from_arrays(state)
    if len(near.hubs):
        support = support.updated(unbundled(inbox, "support"))
        inbox = unbundled(inbox, "mirrors")
    received = near.from_owners(inbox, np.uint32, _UNKNOWN)
    mirrors = np.minimum(state["mirrors"], received)
    if from_coordinator:
        shortcut.lower(mirrors, from_coordinator, part.size)
    outcome = _peel(part, state["x"], mirrors, support)
    return outcome._replace(values_received=int(np.count_nonzero(received != _UNKNOWN)))


def _peel(part: Partition, before: Array, mirrors: Array, support: _Support | None) -> Outcome:
    """Peel a partition, and send the estimates that have fallen.

    Without a `support`, nothing is known yet of the hubs' other neighbours.
    """
    near = part.neighbourhood
    lists = near.lists
    estimates = np.concatenate([lists.degrees[: part.size].astype(np.uint32), mirrors])
    if support is None:
        estimates[near.own_hubs] = _UNKNOWN
    elif len(support.hubs):  # Each of those neighbours becomes a further mirror, whose list has only its hub.
        hubs = support.hubs - np.uint32(part.first)
        np.add.at(estimates, hubs, 1)
        offsets = np.concatenate([lists.offsets, lists.offsets[-1] + 1 + np.arange(len(hubs))])
        lists = Adjacency(offsets, np.concatenate([lists.targets, hubs]), None)
        estimates = np.concatenate([estimates, support.estimates])
    kernels.peel(lists, estimates, part.size)
    x = estimates[: part.size]

    # An estimate can lower only neighbours whose own are higher.
    cut = near.lists.edges(slice(part.size, part.size + len(mirrors)))
    highest = np.zeros_like(x)
    np.maximum.at(highest, cut.targets, estimates[cut.sources])
    highest[near.own_hubs] = _UNKNOWN
    is_news = (x < before) & (x < highest)
    messages: Messages = near.to_mirrors(np.where(is_news, x, _UNKNOWN), _UNKNOWN)
    state = {"x": x, "mirrors": mirrors}
    change = int(np.count_nonzero(is_news))
    if len(near.hubs):
        to_hubs = list(_support_to_send(part, x, before))
        messages = bundled(mirrors=messages, support=to_hubs)
        change += len(to_hubs)
        if support:
            state |= support._asdict()
    fell_to = int(x[is_news].min(initial=_UNKNOWN))
    fell_from = int(before[is_news].max(initial=0))
    return Outcome(messages, {"state": state}, {"change": change, "fell to": fell_to, "fell from": fell_from})


def _support_to_send(part: Partition, x: Array, before: Array) -> Iterator[tuple[int, bytes]]:
    """Yield the support for the hubs of each partition, if one of their neighbours here has a lower estimate."""
    near = part.neighbourhood
    delegated = near.delegated()
    owner_of_hub = owners(near.mirror_bounds, delegated.sources - np.uint32(part.size))
    for owner, edges in delegated.grouped(owner_of_hub):
        if np.any(x[edges.targets] < before[edges.targets]):
            # With their bits inverted, a hub's estimates sort from the highest down.
            keys = np.sort(Edges(edges.sources, ~x[edges.targets]).keys())
            mirrors, inverted, _ = Edges.of_keys(keys)
            place_at_hub = np.arange(edges.size) - np.searchsorted(mirrors, mirrors)
            support = _Support(near.mirrors[mirrors - part.size], ~inverted, np.full_like(mirrors, part.number))
            yield owner, arrays.dumps(support.take(place_at_hub < support.estimates)._asdict())


class Cores(Algorithm):
    """Find each vertex's core number, largest first."""

    columns = (Column("value", "int64", descending=True),)
    task_cost = 2

    def method(self, setting: Setting) -> Method[Falling]:
        return Peeling(setting)

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        return MemoryNeed(per_vertex=80, per_edge=40, streams=False)

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        core = columns[0].astype(np.int64)
        edges = checks.both_ways(checks.simple_edges(whole))
        support = np.bincount(edges.sources[core[edges.targets] >= core[edges.sources]], minlength=whole.size)
        checks.refuse(whole, support < core, "is above its number of neighbours in that core")
        peers = Adjacency.of([edges.take(core[edges.sources] == core[edges.targets])], whole.size)
        checks.refuse(whole, checks.survivors(peers, support - core), "can be raised")
        return "each vertex has that many neighbours in its core, and no set of them can be raised"
