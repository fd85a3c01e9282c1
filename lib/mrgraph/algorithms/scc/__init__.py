"""Strongly connected components. Returns for each vertex the smallest name among those that reach it back.

Each partition starts by finding its own components, by Tarjan, "Depth-First Search and Linear Graph Algorithms". On one
machine, that is all. Otherwise a *border* is left: the components that lie on a path from an incoming boundary value to
an outgoing one, and those values, which count as vertices here. Each round is then in one of these phases.

join    If the whole border fits one task, the coordinator finds its components, and answers with their labels.
seed    Otherwise each component of the border takes a key, and the least key spreads along the edges and against them,
spread  until nothing changes (after Orzan, "On Distributed Verification and Verified Distribution"). The coordinator
        takes them along chains (shortcut.py).
split   An edge is on no cycle if its ends got different keys, and is dropped. Every other time the keys are the labels,
        and a component that got the same one from both sides has found its final label. Between those times they are
        random, so that no order of the names can keep the border from shrinking.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mrgraph import arrays
from mrgraph.algorithms import checks
from mrgraph.algorithms.scc import shortcut
from mrgraph.algorithms.scc.border import NO_KEY, NO_LABEL, Border, border_of, components_of, spread_along
from mrgraph.arrays import Array, Arrays, hashed, numbered_together
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.budget import MemoryNeed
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
from mrgraph.model.shortcuts import PIECE, Pace
from mrgraph.results.columns import Column
from mrgraph.results.report import Report
from mrgraph.threads import READS_AT_ONCE, parallel_map

MAX_BORDER = 8_000_000  # One task joins this many vertices and edges, in an estimated 600 MB.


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
    pace: Pace = field(default_factory=Pace)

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
        component, labels = components_of(list(part.edges()), part.name_rank, part.workers.threads)
        if len(self.setting.occupied) == 1:
            return Outcome((), {"state": {"x": labels[component]}}, {"border": 0})
        return self._left(labels[component], border_of(part, component, labels))

    @staticmethod
    def _left(x: Array, border: Border) -> Outcome:
        return Outcome((), {"state": {"x": x}, "border": border.arrays()}, {"border": border.size + border.edges.size})

    def first_aggregates(self, totals: Sequence[Totals]) -> Phase:
        return self._after_split(summed(totals), 0)

    @staticmethod
    def _after_split(totals: Totals, splits: int) -> Phase:
        return Phase(totals, "join" if totals["border"] <= MAX_BORDER else "seed", splits, totals["border"])

    def coordinate(self, states: Mapping[int, State], number: int, aggregates: Phase) -> Messages:
        if aggregates.move == "join" and aggregates.border:
            return self._joined(states)
        return shortcut.followed(states) if aggregates.pace.move == "follow" else ()

    def needs_file(self, kind: str, aggregates: Phase) -> bool:
        return kind != PIECE or aggregates.pace.move == "follow"

    @staticmethod
    def _joined(states: Mapping[int, State]) -> Messages:
        borders = list(parallel_map(lambda state: Border.from_arrays(state["border"]), states.values(), READS_AT_ONCE))
        known, ids = numbered_together([border.identities(part) for part, border in zip(states, borders, strict=True)])
        labels = np.where(known < 0, -1 - known, NO_LABEL).astype(np.uint32)
        edges = [border.edges.renamed(of_border) for border, of_border in zip(borders, ids, strict=True)]
        component, least = components_of(edges, labels)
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
        border = Border.from_arrays(state["border"])
        if phase.move == "split":
            return self._split(border, state, phase)
        if phase.move == "spread":
            before = state["keys"]
            keys = {name: old.copy() for name, old in before.items()}
            inbox = dict(inbox)
            if from_coordinator := inbox.pop(COORDINATOR, None):
                shortcut.lower(keys, from_coordinator)
            outcome = self._spread(border, before, keys, inbox)
            if phase.pace.move == "leave":
                outcome.state[PIECE] = shortcut.piece_of(part, border, before, keys)
            return outcome
        unknown = {name: np.full(border.size, NO_KEY, np.uint64) for name in ("forward", "backward")}
        seeded = unknown["forward"].copy()
        first_keys = border.labels if phase.keys_are_labels else hashed(border.labels, phase.splits)
        border.by_kind(seeded).components[:] = first_keys
        return self._spread(border, unknown, {"forward": seeded, "backward": seeded.copy()}, {})

    @staticmethod
    def _spread(border: Border, before: Arrays, keys: Arrays, inbox: Mapping[int, bytes]) -> Outcome:
        """Take in the keys that have come to the boundary, spread them, and send on those that have fallen."""
        messages = {}
        received = 0
        sent = 0
        for name, entrance in (("forward", "incoming"), ("backward", "outgoing")):
            positions, bounds = border.side(entrance)
            entering = getattr(border.by_kind(keys[name]), entrance)
            values = unpack(bounds, unbundled(inbox, name), np.uint64, NO_KEY)
            np.minimum(entering, values[positions], out=entering)
            received += int(np.count_nonzero(values != NO_KEY))
        spread_along(border.edges, keys["forward"], keys["backward"])
        for name, way_out in (("forward", "outgoing"), ("backward", "incoming")):
            positions, bounds = border.side(way_out)
            old = getattr(border.by_kind(before[name]), way_out)
            new = getattr(border.by_kind(keys[name]), way_out)
            values = np.full(bounds[-1], NO_KEY, np.uint64)
            values[positions] = np.where(new < old, new, NO_KEY)
            messages[name] = pack(bounds, values, NO_KEY)
            sent += int(np.count_nonzero(new < old))
        return Outcome(bundled(**messages), {"keys": keys}, {"sent": sent}, received)

    def _split(self, border: Border, state: State, phase: Phase) -> Outcome:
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
            if not whole["sent"]:
                return exact(Phase(whole, "split", last.splits, last.border), last.border)
            return exact(replace(last, totals=whole, move="spread", pace=last.pace.after(whole["sent"])), last.border)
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
