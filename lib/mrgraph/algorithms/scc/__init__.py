"""Strongly connected components. Returns for each vertex the smallest name among those that reach it back.

Each partition starts by finding its own components, by Tarjan, "Depth-First Search and Linear Graph Algorithms". On one
machine, that is all. Otherwise a *border* is left: the components that lie on a path from an incoming boundary value to
an outgoing one, and those values, which count as vertices here. Each round is then in one of these phases.

join    If the whole border fits one task, the coordinator finds its components, and answers with their labels.
seed    Otherwise each component of the border takes a key, and the least key spreads along the edges and against them,
spread  until nothing changes (after Orzan, "On Distributed Verification and Verified Distribution").
split   An edge is on no cycle if its ends got different keys, and is dropped. Every other time the keys are the labels,
        and a component that got the same one from both sides has found its final label. Between those times they are
        random, so that no order of the names can keep the border from shrinking.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mrgraph import arrays
from mrgraph.algorithms import checks
from mrgraph.algorithms.scc import kernels
from mrgraph.arrays import Array, Arrays, hashed, offsets_of
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.budget import MemoryNeed
from mrgraph.graph.edges import Edges, distinct
from mrgraph.graph.partitions import owners
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.boundary import pack, unpack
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
from mrgraph.results.columns import Column
from mrgraph.results.report import Report
from mrgraph.threads import READS_AT_ONCE, parallel_map

MAX_BORDER = 8_000_000  # One task joins this many vertices and edges, in an estimated 600 MB.
_NO_KEY = np.iinfo(np.uint64).max
_NO_LABEL = np.iinfo(np.uint32).max


def _components(chunks: Sequence[Edges], labels: Array, threads: int = 1) -> tuple[Array, Array]:
    """Return each vertex's component, and each component's least label. No edge goes to an earlier component."""
    component = kernels.strong_components(Adjacency.of(chunks, len(labels), threads))
    least = np.full(int(component.max(initial=0)) + 1, _NO_LABEL, np.uint32)
    np.minimum.at(least, component, labels)
    return component, least


class _ByKind(NamedTuple):
    """Values of a border's vertices, as three views of one array."""

    incoming: Array
    components: Array
    outgoing: Array


class _Border(NamedTuple):
    """One partition's share of the border. Its vertices are numbered in this order, and edges go forward."""

    incoming: Array  # These are positions among the partition's incoming values.
    labels: Array  # These are of its components.
    outgoing: Array
    edges: Edges  # They are sorted by source.
    in_bounds: Array
    out_bounds: Array

    @classmethod
    def from_arrays(cls, file: Arrays) -> _Border:
        return cls._make(Edges.from_arrays(file) if name == "edges" else file[name] for name in cls._fields)

    def arrays(self) -> Arrays:
        return {name: getattr(self, name) for name in self._fields if name != "edges"} | self.edges.arrays()

    @property
    def size(self) -> int:
        return len(self.incoming) + len(self.labels) + len(self.outgoing)

    def by_kind(self, values: Array) -> _ByKind:
        """Cut the vertices' values into those of `incoming`, `labels` and `outgoing`."""
        return _ByKind(*np.split(values, np.cumsum([len(self.incoming), len(self.labels)])))

    def side(self, kind: str) -> tuple[Array, Array]:
        """Return the positions of the "incoming" or the "outgoing" values, and that side's bounds."""
        if kind == "incoming":
            return self.incoming, self.in_bounds
        return self.outgoing, self.out_bounds

    def spread(self, forward: Array, backward: Array) -> None:
        """Lower each vertex's keys to the least that comes to it along the edges, and against them."""
        kernels.lower_along(self.edges.sources, self.edges.targets, forward)
        kernels.lower_along(self.edges.targets[::-1].copy(), self.edges.sources[::-1].copy(), backward)

    def pruned(self) -> _Border:
        """Keep only what lies on a path from an incoming value to an outgoing one."""
        forward, backward = np.full((2, self.size), _NO_KEY, np.uint64)
        self.by_kind(forward).incoming[:] = 0
        self.by_kind(backward).outgoing[:] = 0
        self.spread(forward, backward)
        is_kept = (forward == 0) & (backward == 0)
        edges = self.edges.take(is_kept[self.edges.sources] & is_kept[self.edges.targets])
        kept = self.by_kind(is_kept)
        return self._replace(
            incoming=self.incoming[kept.incoming],
            labels=self.labels[kept.components],
            outgoing=self.outgoing[kept.outgoing],
            edges=edges.renamed(np.cumsum(is_kept, dtype=np.uint32) - np.uint32(1)),
        )

    def identities(self, partition: int) -> Array:
        """Return a number for each vertex, which is the same for a boundary value at its sender and its receiver."""
        senders = owners(self.in_bounds, self.incoming)
        receivers = owners(self.out_bounds, self.outgoing)
        incoming = senders << 48 | partition << 32 | self.incoming - self.in_bounds[senders]
        outgoing = partition << 48 | receivers << 32 | self.outgoing - self.out_bounds[receivers]
        return np.concatenate([incoming, -1 - self.labels.astype(np.int64), outgoing])


def _border_of(part: Partition, component: Array, labels: Array) -> _Border:
    """Return a partition's share of the border, given each vertex's component and each component's label."""
    outgoing, incoming, _ = part.boundary
    entering = incoming.links()
    leaving = outgoing.links()
    vertex = component + np.uint32(incoming.size)
    pieces = [
        Edges(entering.sources, vertex[entering.targets]),
        Edges(vertex[leaving.sources], leaving.targets + np.uint32(incoming.size + len(labels))),
    ]
    for inner in (edges.renamed(vertex) for edges in part.edges()):
        pieces.append(inner.take(inner.sources != inner.targets))
    all_incoming = np.arange(incoming.size, dtype=np.uint32)
    all_outgoing = np.arange(outgoing.size, dtype=np.uint32)
    edges = Edges.joined(pieces).deduped()
    return _Border(all_incoming, labels, all_outgoing, edges, incoming.bounds, outgoing.bounds).pruned()


def _relabelled(labels: Array, old: Array, new: Array) -> Array:
    """Return the labels, with each of the old ones replaced by its new one."""
    if not len(old):
        return labels
    order = np.argsort(old)
    places = order[np.minimum(np.searchsorted(old[order], labels), len(old) - 1)]
    return np.where(old[places] == labels, new[places], labels).astype(np.uint32)


@dataclass
class Phase(Aggregates):
    move: Literal["join", "seed", "spread", "split"] = "join"
    splits: int = 0
    border: float = 0  # It has this many vertices and edges.

    @property
    def keys_are_labels(self) -> bool:
        return self.splits % 2 == 0


class BorderJoin(Method[Phase]):
    """The rounds that the top of this file describes. A round's change is the size of the border that is left."""

    view = View(in_blocks=False)
    aggregates_type = Phase
    keeps_table = False
    holds_own_labels = True

    def start(self, part: Partition) -> Outcome:
        assert part.name_rank is not None
        component, labels = _components(list(part.edges()), part.name_rank, part.workers.threads)
        if len(self.setting.occupied) == 1:
            return Outcome((), {"state": {"x": labels[component]}}, {"border": 0})
        return self._left(labels[component], _border_of(part, component, labels))

    @staticmethod
    def _left(x: Array, border: _Border) -> Outcome:
        return Outcome((), {"state": {"x": x}, "border": border.arrays()}, {"border": border.size + border.edges.size})

    def first_aggregates(self, totals: Sequence[Totals]) -> Phase:
        return self._after_split(summed(totals), 0)

    @staticmethod
    def _after_split(totals: Totals, splits: int) -> Phase:
        return Phase(totals, "join" if totals["border"] <= MAX_BORDER else "seed", splits, totals["border"])

    def coordinate(self, states: Mapping[int, State], number: int, aggregates: Phase) -> Messages:
        if aggregates.move != "join" or not aggregates.border:
            return
        borders = list(parallel_map(lambda state: _Border.from_arrays(state["border"]), states.values(), READS_AT_ONCE))
        identities = np.concatenate([border.identities(part) for part, border in zip(states, borders, strict=True)])
        known = distinct(identities)
        all_ids = np.searchsorted(known, identities).astype(np.uint32)
        ids = np.split(all_ids, offsets_of([border.size for border in borders])[1:-1])
        labels = np.where(known < 0, -1 - known, _NO_LABEL).astype(np.uint32)
        edges = [border.edges.renamed(of_border) for border, of_border in zip(borders, ids, strict=True)]
        component, least = _components(edges, labels)
        for partition, border, of_border in zip(states, borders, ids, strict=True):
            joined = component[border.by_kind(of_border).components]
            yield partition, arrays.dumps({"old": border.labels, "new": least[joined]})

    def step(self, part: Partition, superstep: Superstep[Phase]) -> Outcome:
        _, state, inbox, phase = superstep
        if phase.move == "join":
            if not phase.border:
                return Outcome((), {}, {"border": 0})
            answers = arrays.loads(inbox[COORDINATOR])
            x = _relabelled(state["state"]["x"], answers["old"], answers["new"])
            return Outcome((), {"state": {"x": x}}, {"border": 0}, len(answers["old"]))
        border = _Border.from_arrays(state["border"])
        if phase.move == "split":
            return self._split(border, state, phase)
        if phase.move == "spread":
            keys = {name: old.copy() for name, old in state["keys"].items()}
            return self._spread(border, state["keys"], keys, inbox)
        unknown = {name: np.full(border.size, _NO_KEY, np.uint64) for name in ("forward", "backward")}
        seeded = unknown["forward"].copy()
        first_keys = border.labels if phase.keys_are_labels else hashed(border.labels, phase.splits)
        border.by_kind(seeded).components[:] = first_keys
        return self._spread(border, unknown, {"forward": seeded, "backward": seeded.copy()}, {})

    @staticmethod
    def _spread(border: _Border, before: Arrays, keys: Arrays, inbox: Mapping[int, bytes]) -> Outcome:
        """Take in the keys that have come to the boundary, spread them, and send on those that have fallen."""
        messages = {}
        received = 0
        sent = 0
        for name, entrance in (("forward", "incoming"), ("backward", "outgoing")):
            positions, bounds = border.side(entrance)
            entering = getattr(border.by_kind(keys[name]), entrance)
            values = unpack(bounds, unbundled(inbox, name), np.uint64, _NO_KEY)
            np.minimum(entering, values[positions], out=entering)
            received += int(np.count_nonzero(values != _NO_KEY))
        border.spread(keys["forward"], keys["backward"])
        for name, way_out in (("forward", "outgoing"), ("backward", "incoming")):
            positions, bounds = border.side(way_out)
            old = getattr(border.by_kind(before[name]), way_out)
            new = getattr(border.by_kind(keys[name]), way_out)
            values = np.full(bounds[-1], _NO_KEY, np.uint64)
            values[positions] = np.where(new < old, new, _NO_KEY)
            messages[name] = pack(bounds, values, _NO_KEY)
            sent += int(np.count_nonzero(new < old))
        return Outcome(bundled(**messages), {"keys": keys}, {"sent": sent}, received)

    def _split(self, border: _Border, state: State, phase: Phase) -> Outcome:
        """Drop the edges that are on no cycle, and take the labels that have become final."""
        forward, backward = state["keys"].values()
        sources, targets, _ = border.edges
        is_final = (forward == backward) & phase.keys_are_labels
        is_kept = (forward[sources] == forward[targets]) & (backward[sources] == backward[targets]) & ~is_final[sources]
        found = border.by_kind(is_final).components
        x = _relabelled(state["state"]["x"], border.labels[found], border.by_kind(forward).components[found])
        return self._left(x, border._replace(edges=border.edges.take(is_kept)).pruned())

    def aggregate(self, last: Phase, totals: Sequence[Totals]) -> Aggregated[Phase]:
        whole = summed(totals)
        if last.move in ("seed", "spread"):
            return exact(Phase(whole, "spread" if whole["sent"] else "split", last.splits, last.border), last.border)
        return exact(self._after_split(whole, last.splits + 1), whole["border"])


class StrongComponents(Algorithm):
    """Label each vertex with the smallest name in its strongly connected component."""

    columns = (Column("value", holds_names=True),)
    task_cost = 2
    has_weighted_form = False

    def method(self, setting: Setting) -> Method[Phase]:
        return BorderJoin(setting)

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        return MemoryNeed(per_vertex=80, per_edge=26, streams=False)

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        [labels] = columns
        edges = checks.all_edges(whole)
        checks.check_groups(whole, labels, edges, "names a vertex that does not reach it")
        checks.check_groups(whole, labels, edges.reversed(), "names a vertex that it does not reach")
        between = edges.renamed(labels)
        between = between.take(between.sources != between.targets)
        entering = np.bincount(between.targets, minlength=whole.size)
        is_left = checks.survivors(Adjacency.of([between], whole.size), entering)
        checks.refuse(whole, is_left[labels], "is of a component on or after a cycle of components")
        return "each component is strongly connected, and there is no cycle of components"
