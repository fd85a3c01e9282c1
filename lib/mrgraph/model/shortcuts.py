"""A change that runs along a chain crosses one border a round, and so may cost a job for each vertex.

When the rounds stop gaining, a method takes a *shortcut*. Each partition leaves a *piece*: those of its vertices that
could carry the change, with the fewest edges first. In the next round the coordinator follows the change through all
pieces at once. That only hastens what the rounds would do, so the answer stays the same. It costs no job.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, numbered_together, stable_order
from mrgraph.graph.edges import Edges
from mrgraph.model.method import Messages, State
from mrgraph.model.setting import Setting
from mrgraph.threads import READS_AT_ONCE, parallel_map

PIECE = "shortcut"  # This is the kind of the pieces' files.
MAX_EDGES = 2_000_000  # All pieces together have at most this many, which take an estimated 400 MB in the coordinator.
_FIRST_PATIENCE = 4


@dataclass
class Pace:
    """How the latest rounds have gone, and what the next one does about a shortcut."""

    move: Literal["watch", "leave", "follow"] = "watch"
    changes: list[float] = field(default_factory=list)
    patience: int = _FIRST_PATIENCE  # The change must halve in so many rounds.

    def after(self, change: float) -> Pace:
        if self.move == "leave":
            return replace(self, move="follow")
        if self.move == "follow":  # If it has not helped, the next one will hardly do better.
            return Pace(changes=[change], patience=2 * self.patience)
        changes = [*self.changes[-self.patience :], change]
        is_slow = len(changes) > self.patience and change > changes[0] / 2
        return Pace("leave" if is_slow else "watch", changes, self.patience)


def _most_edges(setting: Setting) -> int:
    return MAX_EDGES // len(setting.occupied)


def thinnest(candidates: Array, degrees: Array, setting: Setting) -> Array:
    """Return those of the candidates with the fewest edges that fit a partition's piece."""
    ordered = candidates[stable_order(degrees[candidates])]
    return ordered[np.cumsum(degrees[ordered]) <= _most_edges(setting)].astype(np.uint32)


def piece_of(edges: Edges, has_changed: Array, setting: Setting, **columns: Array) -> Arrays:
    """Return a piece with these edges, and the columns at their ends. "ids" says which are the same in two pieces.

    It has the vertices that have just changed too, since their neighbours have yet to hear of that.
    """
    news = np.flatnonzero(has_changed)[: _most_edges(setting)]
    local, (sources, targets, _) = numbered_together([edges.sources, edges.targets, news])
    of_piece = {name: column[local] for name, column in columns.items()}
    return {"local": local.astype(np.uint32), **of_piece, **Edges(sources, targets).arrays()}


class Joined(NamedTuple):
    """All partitions' pieces as one graph."""

    size: int
    edges: Edges
    pieces: dict[int, Arrays]
    places: dict[int, Array]  # These are the numbers that each piece's vertices have in it.

    @classmethod
    def of(cls, states: Mapping[int, State]) -> Joined:
        pieces = list(parallel_map(lambda state: state[PIECE], states.values(), READS_AT_ONCE))
        ids, places = numbered_together([piece["ids"] for piece in pieces])
        edges = Edges.joined(Edges.from_arrays(piece).renamed(some) for piece, some in zip(pieces, places, strict=True))
        return cls(len(ids), edges, dict(zip(states, pieces, strict=True)), dict(zip(states, places, strict=True)))

    def least(self, name: str) -> Array:
        """Return for each vertex the least value that any piece has in a column."""
        values = np.concatenate([piece[name] for piece in self.pieces.values()])
        least = np.full(self.size, values.max(initial=0))
        np.minimum.at(least, np.concatenate(list(self.places.values())), values)
        return least

    def answers(self, **columns: Array) -> Messages:
        """Tell each partition the "local" ids of its piece's vertices that have fallen, and their columns."""
        for partition, piece in self.pieces.items():
            found = {name: column[self.places[partition]] for name, column in columns.items()}
            has_fallen = np.any([found[name] < piece[name] for name in found], axis=0)
            fallen = {name: column[has_fallen] for name, column in found.items()}
            yield partition, arrays.dumps({"local": piece["local"][has_fallen], **fallen})
