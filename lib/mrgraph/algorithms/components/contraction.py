"""The method for components, whose rounds do not depend on the graph's diameter or order.

Each partition starts by contracting to its own components, each labelled by its least vertex. On one machine, that is
all. Otherwise a *border* is left: the labels that touch a boundary value, and the pairs of them that one joins. Each
round is then in one of these phases.

meet    Each boundary value brings its sender's label, and so a receiver learns its pairs.
unite   If the whole border fits one task, the coordinator joins all pairs and answers with the final labels.
choose  Otherwise each label has an owner, which learns its neighbours and chooses the one that hashes lowest.
adopt   Every label is replaced by its choice. That takes away a constant share of them, so the border fits after
        logarithmically many rounds.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mrgraph import arrays
from mrgraph.algorithms.components import kernels
from mrgraph.arrays import Array, Arrays, groups_of, hashed
from mrgraph.graph.edges import Edges, distinct, is_rising
from mrgraph.model.boundary import unpack
from mrgraph.model.method import Aggregated, Aggregates, Messages, Method, Outcome, State, Superstep, exact, summed
from mrgraph.model.partition import Partition, View
from mrgraph.model.program import Totals
from mrgraph.threads import READS_AT_ONCE, parallel_map

MAX_BORDER = 16_000_000  # One task unites this many labels and pairs, in an estimated 600 MB.


class _UnionFind:
    """Each tree's root is its least item."""

    def __init__(self, size: int) -> None:
        self._parent = np.arange(size, dtype=np.uint32)

    def join(self, pairs: Edges) -> None:
        kernels.unite(self._parent, pairs.sources, pairs.targets)

    def roots(self) -> Array:
        kernels.flatten(self._parent)
        return self._parent


def _least_by(places: Array, values: Array, start: Array) -> Array:
    least = start.copy()
    np.minimum.at(least, places, values)
    return least


def _least_names(roots: Array, name_rank: Array) -> Array:
    """Return the least name rank in each item's tree. The first items are the vertices, and every root is one."""
    size = len(name_rank)
    if not is_rising(name_rank):
        return _least_by(roots[:size], name_rank, name_rank).take(roots)
    are_consecutive = size and name_rank[-1] - name_rank[0] == size - 1  # That saves a cache miss for each vertex.
    return roots + name_rank[0] if are_consecutive else name_rank.take(roots)


class _Answers(NamedTuple):
    labels: Array
    become: Array
    is_final: Array


class _Border(NamedTuple):
    """One partition's share of the border."""

    members: Array  # These are the labels of its own components that touch the boundary, in order.
    current: Array  # This is the label that each has become.
    is_final: Array
    pairs: Edges  # They join current labels.

    @classmethod
    def from_arrays(cls, file: Arrays) -> _Border:
        return cls(file["members"], file["current"], file["is_final"], Edges.from_arrays(file))

    def arrays(self) -> Arrays:
        return {"members": self.members, "current": self.current, "is_final": self.is_final, **self.pairs.arrays()}

    def open_labels(self) -> tuple[Array, Array]:
        """Return the labels that need answers, in order, and the least vertex that each is known to stand for."""
        current = self.current[~self.is_final]
        members = self.members[~self.is_final]
        labels = distinct(np.concatenate([current, self.pairs.sources, self.pairs.targets]))
        return labels, _least_by(np.searchsorted(labels, current), members, labels)

    def after(self, answers: _Answers) -> _Border:
        order = np.argsort(answers.labels)
        labels, become, is_final = (column[order] for column in answers)
        current = self.current.copy()
        final = self.is_final.copy()
        places = np.searchsorted(labels, current[~self.is_final])
        current[~self.is_final] = become[places]
        final[~self.is_final] = is_final[places]
        pairs = Edges(*(become[np.searchsorted(labels, ends)] for ends in self.pairs[:2]))
        return _Border(self.members, current, final, pairs.take(pairs.sources != pairs.targets).deduped())


@dataclass
class Phase(Aggregates):
    move: Literal["meet", "unite", "choose", "adopt"] = "meet"


class Contraction(Method[Phase]):
    """A round's change is the size of the border that is left."""

    view = View(in_blocks=False)
    aggregates_type = Phase
    keeps_table = False
    holds_own_labels = True

    def start(self, part: Partition) -> Outcome:
        """Boundary values count as vertices here, since each joins all the vertices that it serves."""
        outgoing, incoming, _ = part.boundary
        size = part.size
        name_rank = part.name_rank
        assert name_rank is not None
        first_in = size + outgoing.size
        forest = _UnionFind(first_in + incoming.size)
        for edges in part.edges():
            forest.join(edges)
        for leaving, entering in ((outgoing.edges, incoming.edges), (outgoing.copies, incoming.copies)):
            forest.join(Edges(leaving.sources, leaving.targets + np.uint32(size)))
            forest.join(Edges(entering.sources + np.uint32(first_in), entering.targets))
        labels = _least_names(forest.roots(), name_rank)
        touching = {"members": distinct(labels[size:]), "labels": labels[first_in:], "bounds": incoming.bounds}
        messages = part.boundary.messages(labels[size:first_in].astype(float))
        return Outcome(messages, {"state": {"x": labels[:size]}, "slots": touching}, {})

    def needs_messages(self, aggregates: Phase) -> bool:
        return aggregates.move != "unite"

    def coordinate(self, states: Mapping[int, State], number: int, aggregates: Phase) -> Messages:
        if aggregates.move != "unite":
            return
        borders = list(parallel_map(lambda state: _Border.from_arrays(state["border"]), states.values(), READS_AT_ONCE))
        asked = [Edges(*border.open_labels()) for border in borders]
        known = distinct(np.concatenate([column for pairs in asked for column in pairs[:2]]))
        forest = _UnionFind(len(known))
        for pairs in [*asked, *(border.pairs for border in borders)]:
            forest.join(Edges(*(np.searchsorted(known, ends).astype(np.uint32) for ends in pairs[:2])))
        least = known[forest.roots()]
        for partition, (labels, *_) in zip(states, asked, strict=True):
            answers = _Answers(labels, least[np.searchsorted(known, labels)], np.ones(len(labels), bool))
            yield partition, arrays.dumps(answers._asdict())

    def step(self, part: Partition, superstep: Superstep[Phase]) -> Outcome:
        number, state, inbox, phase = superstep
        if phase.move == "meet":
            touching = state["slots"]
            theirs = unpack(touching["bounds"], inbox).astype(np.uint32)
            members = touching["members"]
            pairs = Edges(theirs, touching["labels"]).deduped()
            return self._ask(_Border(members, members, np.zeros(len(members), bool), pairs), number, len(theirs))
        messages = {sender: arrays.loads(payload) for sender, payload in inbox.items()}
        if phase.move == "choose":
            return self._choose(messages)
        border = _Border.from_arrays(state["border"])
        if messages:
            columns = (np.concatenate([message[name] for message in messages.values()]) for name in _Answers._fields)
            border = border.after(_Answers(*columns))
        return self._ask(border, number, sum(len(message["labels"]) for message in messages.values()))

    def _ask(self, border: _Border, salt: int, values_received: int) -> Outcome:
        """Tell each open label's owner what this partition knows of it, in case the border does not fit one task."""
        labels, least = border.open_labels()
        choice = hashed(labels, salt)
        is_linked = np.zeros(len(labels), bool)
        for ends, others, _ in (border.pairs, border.pairs.reversed()):
            places = np.searchsorted(labels, ends)
            choice = _least_by(places, hashed(others, salt), choice)
            is_linked[places] = True
        asks = {"labels": labels, "least": least, "choice": choice, "is_linked": is_linked}
        occupied = self.setting.occupied
        owners = (hashed(labels, 0) >> np.uint64(32)).astype(np.int64) % len(occupied)
        messages = (
            (occupied[owner], arrays.dumps({name: column[places] for name, column in asks.items()}))
            for owner, places in groups_of(owners)
        )
        return Outcome(
            messages, {"border": border.arrays()}, {"change": len(labels) + border.pairs.size}, values_received
        )

    @staticmethod
    def _choose(asks: dict[int, Arrays]) -> Outcome:
        """Answer as an owner. A label without neighbours anywhere is a whole component, named by its least vertex."""
        labels = distinct(np.concatenate([np.empty(0, np.uint32), *(ask["labels"] for ask in asks.values())]))
        least = labels.copy()
        choice = np.full(len(labels), np.iinfo(np.uint64).max)
        is_final = np.ones(len(labels), bool)
        places_of = {sender: np.searchsorted(labels, ask["labels"]) for sender, ask in asks.items()}
        for sender, places in places_of.items():
            least[places] = np.minimum(least[places], asks[sender]["least"])
            choice[places] = np.minimum(choice[places], asks[sender]["choice"])
            is_final[places] &= ~asks[sender]["is_linked"]
        become = np.where(is_final, least, choice.astype(np.uint32))
        messages = (
            (sender, arrays.dumps(_Answers(labels[places], become[places], is_final[places])._asdict()))
            for sender, places in places_of.items()
        )
        asked = sum(map(len, places_of.values()))
        return Outcome(messages, {}, {"change": asked}, asked)

    def aggregate(self, last: Phase, totals: Sequence[Totals]) -> Aggregated[Phase]:
        whole = summed(totals)
        if last.move == "choose":
            return exact(Phase(whole, "adopt"), whole["change"])
        return exact(Phase(whole, "unite" if whole["change"] <= MAX_BORDER else "choose"), whole["change"])

    def result(self, part: Partition, state: State, aggregates: Phase) -> Sequence[Array]:
        """Return each vertex's label.

        Before the end, a component that is not final has the label of its share in this partition.
        """
        labels = state["state"]["x"]
        border = _Border.from_arrays(state["border"]) if "border" in state else None
        if border and border.is_final.any():
            members = border.members[border.is_final]
            places = np.minimum(np.searchsorted(members, labels), len(members) - 1)
            labels = np.where(members[places] == labels, border.current[border.is_final][places], labels)
        return [labels]
