"""The method of `packed` for components, whose rounds do not depend on the graph's diameter or order.

Staging contracts each partition to its own components, each labelled by its least vertex. What is left is the *border*:
the labels that touch a slot, and the pairs of them that a slot joins. Each round makes one move.

meet    Each slot brings its sender's label, and so a receiver learns its pairs.
unite   If the whole border fits one task, the centre joins all pairs and answers with the final labels.
choose  Otherwise each label has an owner, which hears its neighbours and chooses the one that hashes lowest.
adopt   Every label is replaced by its choice. That takes away a constant share of them, so the border fits after
        logarithmically many rounds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, groups_of
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges, distinct
from mrgraph.iteration.setting import Setting
from mrgraph.kernels import loops
from mrgraph.programs.base import Totals
from mrgraph.tasks.config import ContractSteering, Move, RoundOperator
from mrgraph.tasks.packed.boundary import Boundary, received_slots
from mrgraph.tasks.packed.turn import READS_AT_ONCE, Outcome, PackedMethod, Turn
from mrgraph.tasks.stats import RoundSummary
from mrgraph.tasks.task import KeptFiles, Task
from mrgraph.threads import parallel_map

KIND = "border"


class _Forest:
    """Union-find. Each tree's root is its least item."""

    def __init__(self, size: int) -> None:
        self._parent = np.arange(size, dtype=np.uint32)

    def join(self, pairs: Edges) -> None:
        loops.unite(self._parent, pairs.sources, pairs.targets)

    def roots(self) -> Array:
        while not np.array_equal(above := self._parent[self._parent], self._parent):
            self._parent = above
        return self._parent


def _least_by(places: Array, values: Array, start: Array) -> Array:
    least = start.copy()
    np.minimum.at(least, places, values)
    return least


class _Answers(NamedTuple):
    labels: Array
    become: Array
    is_final: Array


class _Border(NamedTuple):
    """One partition's share."""

    members: Array  # the labels of its own components that touch a slot, in order
    current: Array  # what each has become
    is_final: Array
    pairs: Edges  # of current labels

    @classmethod
    def from_arrays(cls, file: Arrays) -> "_Border":
        return cls(file["members"], file["current"], file["is_final"], Edges.from_arrays(file))

    def arrays(self) -> Arrays:
        return {"members": self.members, "current": self.current, "is_final": self.is_final, **self.pairs.arrays()}

    def open_labels(self) -> tuple[Array, Array]:
        """Those that it needs answers for, in order, and the least vertex that it knows each to stand for."""
        current, members = self.current[~self.is_final], self.members[~self.is_final]
        labels = distinct(np.concatenate([current, self.pairs.sources, self.pairs.targets]))
        return labels, _least_by(np.searchsorted(labels, current), members, labels)

    def after(self, answers: _Answers) -> "_Border":
        order = np.argsort(answers.labels)
        labels, become, is_final = (column[order] for column in answers)
        current, final = self.current.copy(), self.is_final.copy()
        places = np.searchsorted(labels, current[~self.is_final])
        current[~self.is_final], final[~self.is_final] = become[places], is_final[places]
        pairs = Edges(*(become[np.searchsorted(labels, ends)] for ends in self.pairs[:2]))
        return _Border(self.members, current, final, pairs.take(pairs.sources != pairs.targets).deduped())


def _hashed(labels: Array, salt: int) -> Array:
    """A random key above each label."""
    mixed = arrays.scrambled(labels.astype(np.uint64) + np.uint64(salt << 32))
    return mixed >> np.uint64(32) << np.uint64(32) | labels


def _move(operator: RoundOperator) -> Move:
    assert isinstance(operator.steering, ContractSteering)
    return operator.steering.move


class Contract(PackedMethod):
    @classmethod
    def start(cls, boundary: Boundary, x: Array) -> Outcome:
        """Slots count as vertices, since each joins all that it serves."""
        table, size = boundary.table, len(x)
        first_in = size + int(table["out_bounds"][-1])
        forest = _Forest(first_in + int(table["in_bounds"][-1]))
        for edges in map(Block.edges, boundary.blocks):
            forest.join(edges)
        for kind in ("edge_", "direct_"):
            leaving, entering = (Edges.from_arrays(table, side + kind) for side in ("out_", "in_"))
            forest.join(Edges(leaving.sources, leaving.targets + np.uint32(size)))
            forest.join(Edges(entering.sources + np.uint32(first_in), entering.targets))
        roots, own = forest.roots(), x.astype(np.uint32)
        labels = _least_by(roots[:size], own, own)[roots]
        slots = {"members": distinct(labels[size:]), "labels": labels[first_in:], "bounds": table["in_bounds"]}
        messages = boundary.messages(labels[size:first_in].astype(float))
        return Outcome(messages, {"state": {"x": labels[:size]}, "slots": slots}, RoundSummary())

    @classmethod
    def needs_messages(cls, operator: RoundOperator) -> bool:
        return _move(operator) != "unite"

    @classmethod
    def centre(cls, task: Task, operator: RoundOperator) -> Iterator[tuple[int, bytes]]:
        if _move(operator) != "unite":
            return
        occupied = operator.setting.occupied
        borders = list(parallel_map(lambda p: _Border.from_arrays(task.fetch(KIND, p)), occupied, READS_AT_ONCE))
        asked = [Edges(*border.open_labels()) for border in borders]
        known = distinct(np.concatenate([column for own in asked for column in own[:2]]))
        forest = _Forest(len(known))
        for pairs in [*asked, *(border.pairs for border in borders)]:
            forest.join(Edges(*(np.searchsorted(known, ends).astype(np.uint32) for ends in pairs[:2])))
        least = known[forest.roots()]
        for partition, (labels, *_) in zip(occupied, asked, strict=True):
            answers = _Answers(labels, least[np.searchsorted(known, labels)], np.ones(len(labels), bool))
            yield partition, arrays.dumps(answers._asdict())

    @classmethod
    def step(cls, turn: Turn) -> Outcome:
        if _move(turn.operator) == "meet":
            own = turn.kept["slots"]
            theirs, members = received_slots(own["bounds"], turn.received).astype(np.uint32), own["members"]
            border = _Border(members, members, np.zeros(len(members), bool), Edges(theirs, own["labels"]).deduped())
            return cls._asking(turn.operator, border, len(theirs))
        messages = {sender: arrays.loads(payload) for sender, payload in turn.received.items() if payload}
        if _move(turn.operator) == "choose":
            return cls._choosing(messages)
        border = _Border.from_arrays(turn.kept[KIND])
        if messages:
            columns = (np.concatenate([message[name] for message in messages.values()]) for name in _Answers._fields)
            border = border.after(_Answers(*columns))
        return cls._asking(turn.operator, border, sum(len(message["labels"]) for message in messages.values()))

    @staticmethod
    def _asking(operator: RoundOperator, border: _Border, values_received: int) -> Outcome:
        """Tell each open label's owner what this partition knows of it, in case the border does not fit one task."""
        labels, least = border.open_labels()
        choice, is_linked = _hashed(labels, operator.round), np.zeros(len(labels), bool)
        for ends, others, _ in (border.pairs, border.pairs.reversed()):
            places = np.searchsorted(labels, ends)
            choice, is_linked[places] = _least_by(places, _hashed(others, operator.round), choice), True
        asks = {"labels": labels, "least": least, "choice": choice, "is_linked": is_linked}
        occupied = operator.setting.occupied
        messages = (
            (occupied[owner], arrays.dumps({name: column[own] for name, column in asks.items()}))
            for owner, own in groups_of((_hashed(labels, 0) >> np.uint64(32)).astype(np.int64) % len(occupied))
        )
        summary = RoundSummary({"change": len(labels) + border.pairs.size})
        return Outcome(messages, {KIND: border.arrays()}, summary, values_received)

    @staticmethod
    def _choosing(asks: dict[int, Arrays]) -> Outcome:
        """A label without neighbours anywhere is a whole component, and becomes its least vertex."""
        labels = distinct(np.concatenate([np.empty(0, np.uint32), *(ask["labels"] for ask in asks.values())]))
        least, choice = labels.copy(), np.full(len(labels), np.iinfo(np.uint64).max)
        is_final = np.ones(len(labels), bool)
        places = {sender: np.searchsorted(labels, ask["labels"]) for sender, ask in asks.items()}
        for sender, own in places.items():
            least[own] = np.minimum(least[own], asks[sender]["least"])
            choice[own] = np.minimum(choice[own], asks[sender]["choice"])
            is_final[own] &= ~asks[sender]["is_linked"]
        become = np.where(is_final, least, choice.astype(np.uint32))
        messages = (
            (sender, arrays.dumps(_Answers(labels[own], become[own], is_final[own])._asdict()))
            for sender, own in places.items()
        )
        asked = sum(map(len, places.values()))
        return Outcome(messages, {}, RoundSummary({"change": asked}), asked)

    @classmethod
    def values(cls, setting: Setting, partition: int, kept: KeptFiles, totals: Totals) -> Array:
        """Before the end, a component that is not final has the label of its share in this partition."""
        x = kept["state"]["x"].copy()
        border = _Border.from_arrays(kept[KIND])
        if len(members := border.members[border.is_final]):
            places = np.minimum(np.searchsorted(members, x), len(members) - 1)
            is_member = members[places] == x
            x[is_member] = border.current[border.is_final][places[is_member]]
        return x.astype(float)
