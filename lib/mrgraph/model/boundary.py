"""The values that a partition sends to the others and receives from them, in a pattern that never changes.

The edges from one partition to another are served by a vertex cover (graph/cover.py), with one *boundary value* for
each vertex in it. That is either a source's value, which the receiver spreads over its edges, or a partial result for a
target, which the sender combined from its edges. Both ends store the pattern, so a message is a bare array.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from mrgraph.arrays import Array, Arrays
from mrgraph.graph.edges import Edges
from mrgraph.kernels import loops


class Side(NamedTuple):
    """The links between a partition's vertices and the values that it sends, or those that it receives.

    A link runs the way that values flow. One of its ends is a vertex, and the other a position among the values.
    """

    bounds: Array  # The values for partition p, or from it, lie between bounds[p] and bounds[p + 1].
    edges: Edges  # These are edges of the graph, which this partition applies.
    copies: Edges  # These pass a value on as it is, because the other partition applies the edges.

    @property
    def size(self) -> int:
        return int(self.bounds[-1])

    def links(self) -> Edges:
        """Return the edges and the copies together. In a weighted graph, a copy weighs 1."""
        ones = None if self.edges.weights is None else np.ones(self.copies.size)
        return Edges.joined([self.edges, self.copies._replace(weights=ones)])

    def reversed(self) -> Side:
        return Side(self.bounds, self.edges.reversed(), self.copies.reversed())


class Boundary(NamedTuple):
    outgoing: Side
    incoming: Side
    weights: Array  # For each outgoing value, this is the weight of the edges that its receiver spreads it over, or 1.

    @classmethod
    def from_table(cls, table: Arrays) -> Boundary:
        def side(name: str) -> Side:
            edges, copies = (Edges.from_arrays(table, f"{name}_{kind}_") for kind in ("edge", "direct"))
            return Side(table[f"{name}_bounds"], edges, copies)

        return cls(side("out"), side("in"), table["slot_weight"])

    @classmethod
    def empty(cls) -> Boundary:
        side = Side(np.zeros(2, np.int64), Edges.joined([]), Edges.joined([]))
        return cls(side, side, np.empty(0))

    def reversed(self) -> Boundary:
        """Return the boundary of the transposed graph, which sends the same positions back. It has no weights."""
        return Boundary(self.incoming.reversed(), self.outgoing.reversed(), np.empty(0))

    def incoming_weights(self) -> Array:
        """Return for each incoming value what `weights` has at its sender. Both add the same edges in one order."""
        side = self.incoming
        weights = np.zeros(side.size)
        loops.add_at(weights, side.edges.sources, side.edges.weights)
        weights[side.copies.sources] = 1
        return weights

    def messages(self, values: Array, missing: Any = np.nan) -> Iterator[tuple[int, bytes]]:
        """Yield a message for each partition that is to get any of these outgoing values."""
        return pack(self.outgoing.bounds, values, missing)

    def received(self, inbox: Mapping[int, bytes], dtype: DTypeLike = float, missing: Any = np.nan) -> Array:
        """Return the incoming values, with `missing` for any that was not sent. A wide type is like ("u4", 2)."""
        return unpack(self.incoming.bounds, inbox, dtype, missing)


def pack(bounds: Array, values: Array, missing: Any = np.nan) -> Iterator[tuple[int, bytes]]:
    """Yield for each partition the values between its bounds, which may be of any type and width.

    A message holds all its values, or only those other than `missing` with their positions, whichever is shorter.
    """
    entry = _sparse_entry(np.dtype((values.dtype, values.shape[1:])))
    for peer in np.flatnonzero(np.diff(bounds)).tolist():
        message = values[bounds[peer] : bounds[peer + 1]]
        present = np.flatnonzero(is_present(message, missing))
        if len(present) * entry.itemsize < message.nbytes:
            dense = message
            message = np.empty(len(present), entry)
            message["position"] = present
            message["value"] = dense[present]
        if len(present):
            yield peer, message.tobytes()


def unpack(bounds: Array, inbox: Mapping[int, bytes], dtype: DTypeLike = float, missing: Any = np.nan) -> Array:
    """Return the values that each partition has packed, between its bounds."""
    values = np.empty(bounds[-1], dtype)
    values[:] = missing
    for peer in np.flatnonzero(np.diff(bounds)).tolist():
        from_peer = values[bounds[peer] : bounds[peer + 1]]
        message = inbox.get(peer, b"")
        if len(message) == from_peer.nbytes:
            from_peer[:] = np.frombuffer(message, dtype)
        else:
            entries = np.frombuffer(message, _sparse_entry(np.dtype(dtype)))
            from_peer[entries["position"]] = entries["value"]
    return values


def is_present(values: Array, missing: Any = np.nan) -> Array:
    differs = ~np.isnan(values) if np.isnan(missing) else values != missing
    return np.asarray(differs.any(axis=tuple(range(1, values.ndim))))


def _sparse_entry(value: np.dtype) -> np.dtype:
    return np.dtype([("position", "<u4"), ("value", value)])
